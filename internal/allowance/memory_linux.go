package allowance

import (
	"io/fs"
	"math"
	"path"
	"slices"
	"strconv"
	"strings"
)

// machineMemory is what the machine can give without swapping.
func machineMemory(root fs.FS) (bytes int64, ok bool) {
	info := read(root, "proc/meminfo")
	if kilobytes, ok := number(info, "MemAvailable:"); ok {
		return kilobytes << 10, true
	}

	// Linux before 3.14 lacks that line. Cached would be wrong here, since it includes tmpfs.
	free, ok := number(info, "MemFree:")
	return (free + sum(info, "Active(file):", "Inactive(file):")) << 10, ok
}

// A controller names the files of one version of the memory cgroup.
type controller struct {
	limits []string
	usage  string
	// reclaimable labels the parts of the usage, in memory.stat, that the kernel frees on demand.
	reclaimable []string
}

func controllerOf(version2 bool) controller {
	if version2 {
		return controller{
			limits:      []string{"memory.max", "memory.high"},
			usage:       "memory.current",
			reclaimable: []string{"active_file", "inactive_file", "slab_reclaimable"},
		}
	}
	return controller{
		limits:      []string{"memory.limit_in_bytes"},
		usage:       "memory.usage_in_bytes",
		reclaimable: []string{"total_active_file", "total_inactive_file"},
	}
}

// cgroupRoom is the least that the process's cgroup or any above it has left.
func cgroupRoom(root fs.FS) int64 {
	room := int64(math.MaxInt64)
	mounts := read(root, "proc/self/mountinfo")
	for line := range strings.Lines(read(root, "proc/self/cgroup")) {
		fields := strings.SplitN(strings.TrimSuffix(line, "\n"), ":", 3) // id, controllers, path
		if len(fields) < 3 {
			continue
		}
		controllers, cgroup := fields[1], fields[2]
		version2 := controllers == ""
		if !version2 && !listsMemory(controllers) {
			continue
		}

		for i, dir := range foldersOf(cgroup, version2, mounts) {
			isAncestor := i > 0
			if isAncestor && keepsLimitToItself(root, dir) {
				break
			}
			room = min(room, controllerOf(version2).room(root, dir))
		}
	}
	return room
}

// keepsLimitToItself reports whether a cgroup's limit leaves out those below it, which version 1 allows.
func keepsLimitToItself(root fs.FS, dir string) bool {
	shared, ok := number(read(root, dir+"/memory.use_hierarchy"), "")
	return ok && shared == 0
}

func listsMemory(list string) bool { return slices.Contains(strings.Split(list, ","), "memory") }

// foldersOf lists the folder of a cgroup, and then those of the ancestors that are mounted.
// Of several mounts it takes the one that shows the most.
func foldersOf(cgroup string, version2 bool, mounts string) (folders []string) {
	for line := range strings.Lines(mounts) {
		m, ok := parseMount(line)
		if !ok || !m.hasMemoryController(version2) {
			continue
		}
		found := m.foldersOf(cgroup)
		if len(found) > len(folders) {
			folders = found
		}
	}
	return folders
}

// A mount is a line of /proc/self/mountinfo.
type mount struct {
	branch  string // the part of the file system that is mounted, without a final slash
	point   string // where it is mounted
	kind    string // of file system
	options string // of the file system, which for version 1 list its controllers
}

func parseMount(line string) (mount, bool) {
	before, after, _ := strings.Cut(line, " - ")
	ofMount := strings.Fields(before)
	ofSystem := strings.Fields(after)
	if len(ofMount) < 5 || len(ofSystem) < 3 {
		return mount{}, false
	}

	return mount{
		branch:  strings.TrimSuffix(unescape(ofMount[3]), "/"),
		point:   unescape(ofMount[4]),
		kind:    ofSystem[0],
		options: ofSystem[2],
	}, true
}

func (m mount) hasMemoryController(version2 bool) bool {
	if version2 {
		return m.kind == "cgroup2"
	}
	return m.kind == "cgroup" && listsMemory(m.options)
}

// foldersOf lists the folders from a cgroup's own up to the mount point. There are none
// if the cgroup lies outside the mount: a container may have only its own branch mounted.
func (m mount) foldersOf(cgroup string) []string {
	below, ok := strings.CutPrefix(cgroup+"/", m.branch+"/")
	if !ok || strings.HasPrefix(below, "../") {
		return nil
	}

	var folders []string
	for dir := path.Clean("/" + below); dir != "/"; dir = path.Dir(dir) {
		folders = append(folders, path.Join(m.point, dir))
	}
	return append(folders, m.point)
}

// unescape undoes mountinfo's octal escapes, which are also Go's.
func unescape(field string) string {
	if text, err := strconv.Unquote(`"` + field + `"`); err == nil {
		return text
	}
	return field
}

// room is a cgroup's limit, less what it uses and cannot give back.
func (c controller) room(root fs.FS, dir string) int64 {
	stat := read(root, dir+"/memory.stat")
	limit, limited := number(stat, "hierarchical_memory_limit") // version 1 tells of ancestors that are not mounted
	for _, file := range c.limits {
		bytes, ok := number(read(root, dir+"/"+file), "")
		if ok && (!limited || bytes < limit) {
			limit = bytes
			limited = true
		}
	}
	if !limited {
		return math.MaxInt64
	}

	usage, _ := number(read(root, dir+"/"+c.usage), "")
	unreclaimable := max(usage-sum(stat, c.reclaimable...), 0)
	return max(limit-unreclaimable, 0)
}

// read gives an empty text for a file that is missing or hidden.
func read(root fs.FS, name string) string {
	text, _ := fs.ReadFile(root, strings.TrimPrefix(name, "/"))
	return string(text)
}

// number finds the number on the first line that begins with a label.
func number(text, label string) (int64, bool) {
	for line := range strings.Lines(text) {
		if rest, found := strings.CutPrefix(line, label); found {
			digits, _, _ := strings.Cut(strings.TrimSpace(rest), " ")
			value, err := strconv.ParseInt(digits, 10, 64)
			return value, err == nil
		}
	}
	return 0, false
}

// sum adds up the numbers of those labels that the text has.
func sum(text string, labels ...string) (total int64) {
	for _, label := range labels {
		value, _ := number(text, label)
		total += value
	}
	return total
}
