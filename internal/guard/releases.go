package guard

// A Release is a commit whose promises the working tree keeps.
type Release struct {
	Number string
	Commit string
}

// Releases lists every release, oldest first. A row here puts a release under all the checks.
var Releases = []Release{
	{"0.1.0", "92581debe69f4df62e469ab1510e3306b64e12e6"},
	{"0.2.0", "ae97a488993fd2db0959528551b8ee3da5cd2d69"},
}
