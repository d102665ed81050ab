//go:build !unix || solaris || aix

package opening

import "os"

func flock(*os.File, bool) (busy bool) { return false }
