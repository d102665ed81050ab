//go:build !unix

package title

import "os"

func changeStamp(*os.File) string { return "" }
