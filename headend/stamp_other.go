//go:build !unix

package headend

import "os"

func changeStamp(*os.File) string { return "" }
