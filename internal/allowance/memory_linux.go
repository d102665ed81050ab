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
	// Linux before 3.14. Cached would be wrong here, since it includes tmpfs.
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
		return controller{[]string{"memory.max", "memory.high"}, "memory.current", []string{"active_file", "inactive_file", "slab_reclaimable"}}
	}
	return controller{[]string{"memory.limit_in_bytes"}, "memory.usage_in_bytes", []string{"total_active_file", "total_inactive_file"}}
}

// cgroupRoom is the least that the process's cgroup or any above it has left.
func cgroupRoom(root fs.FS) int64 {
	room := int64(math.MaxInt64)
	mounts := read(root, "proc/self/mountinfo")
	for line := range strings.Lines(read(root, "proc/self/cgroup")) {
		fields := strings.SplitN(strings.TrimSuffix(line, "\n"), ":", 3) // id, controllers, path
		if len(fields) < 3 || fields[1] != "" && !listsMemory(fields[1]) {
			continue
		}
		version2 := fields[1] == ""
		for i, dir := range foldersOf(fields[2], version2, mounts) {
			// In version 1 a parent may keep its limit to itself.
			if shared, ok := number(read(root, dir+"/memory.use_hierarchy"), ""); i > 0 && ok && shared == 0 {
				break
			}
			room = min(room, controllerOf(version2).room(root, dir))
		}
	}
	return room
}

func listsMemory(list string) bool { return slices.Contains(strings.Split(list, ","), "memory") }

// foldersOf lists the folder of a cgroup, and then those of the ancestors that are mounted.
func foldersOf(cgroup string, version2 bool, mounts string) (folders []string) {
	for line := range strings.Lines(mounts) {
		before, after, _ := strings.Cut(line, " - ")
		mount, system := strings.Fields(before), strings.Fields(after)
		if len(mount) < 5 || len(system) < 3 {
			continue
		}
		if version2 && system[0] != "cgroup2" || !version2 && (system[0] != "cgroup" || !listsMemory(system[2])) {
			continue
		}
		// A container may have only its own branch mounted.
		branch, point := strings.TrimSuffix(unescape(mount[3]), "/"), unescape(mount[4])
		below, ok := strings.CutPrefix(cgroup+"/", branch+"/")
		if !ok || strings.HasPrefix(below, "../") {
			continue
		}
		var found []string
		for below = path.Clean("/" + below); below != "/"; below = path.Dir(below) {
			found = append(found, path.Join(point, below))
		}
		if found = append(found, point); len(found) > len(folders) {
			folders = found
		}
	}
	return folders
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
		if bytes, ok := number(read(root, dir+"/"+file), ""); ok && (!limited || bytes < limit) {
			limit, limited = bytes, true
		}
	}
	if !limited {
		return math.MaxInt64
	}
	usage, _ := number(read(root, dir+"/"+c.usage), "")
	return max(limit-max(usage-sum(stat, c.reclaimable...), 0), 0)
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

func sum(text string, labels ...string) (total int64) {
	for _, label := range labels {
		value, _ := number(text, label)
		total += value
	}
	return total
}
