package allowance

import (
	"math"
	"testing"
	"testing/fstest"

	"golang.org/x/sys/unix"
)

type files map[string]string

func (f files) fs() fstest.MapFS {
	root := fstest.MapFS{}
	for name, text := range f {
		root[name] = &fstest.MapFile{Data: []byte(text + "\n")}
	}
	return root
}

func TestMachineMemory(t *testing.T) {
	const old = "MemTotal: 262144 kB\nMemFree:   1000 kB\nCached: 90000 kB\nActive: 7 kB\nActive(file): 200 kB\nInactive(file): 30 kB"
	for text, want := range map[string]int64{old: 1230 << 10, old + "\nMemAvailable:  1100 kB": 1100 << 10, "": 0} {
		if got, ok := machineMemory(files{"proc/meminfo": text}.fs()); got != want || ok != (want > 0) {
			t.Errorf("got %d, %v, want %d from:\n%s", got, ok, want, text)
		}
	}
}

func TestCgroupRoom(t *testing.T) {
	const (
		self, mounts = "proc/self/cgroup", "proc/self/mountinfo"
		mounted2     = "22 1 8:1 / / rw - ext4 /dev/sda1 rw\n30 22 0:26 / /cg rw shared:4 - cgroup2 cgroup2 rw"
		mounted1     = "31 22 0:27 / /cpu rw - cgroup cgroup rw,cpu\n32 22 0:28 / /cg rw - cgroup cgroup rw,blkio,memory"
		unlimited1   = "9223372036854771712"
	)
	for name, c := range map[string]struct {
		files files
		want  int64
	}{
		"no cgroups": {files{}, math.MaxInt64},
		"no limit":   {files{self: "0::/a", mounts: mounted2, "cg/a/memory.max": "max", "cg/a/memory.current": "5"}, math.MaxInt64},
		"a service":  {files{self: "0::/a/b:c", mounts: mounted2, "cg/a/b:c/memory.max": "64", "cg/a/other/memory.max": "1"}, 64},
		"high":       {files{self: "0::/a", mounts: mounted2, "cg/a/memory.max": "64", "cg/a/memory.high": "48"}, 48},
		"a full slice": {files{self: "0::/a/b", mounts: mounted2, "cg/a/b/memory.max": "64", "cg/a/memory.max": "100",
			"cg/a/memory.current": "90", "cg/a/memory.stat": "file 50\nshmem 20\ninactive_file 20\nactive_file 10\nslab_reclaimable 1"}, 41},
		"over its limit":    {files{self: "0::/a", mounts: mounted2, "cg/a/memory.high": "48", "cg/a/memory.current": "50"}, 0},
		"a namespace":       {files{self: "0::/", mounts: mounted2, "cg/memory.max": "64"}, 64},
		"outside the mount": {files{self: "0::/../a", mounts: mounted2, "cg/memory.max": "64"}, math.MaxInt64},
		"version 1": {files{self: "5:cpu:/x\n4:blkio,memory:/a/b\n0::/", mounts: mounted1, "cg/a/b/memory.limit_in_bytes": unlimited1,
			"cg/a/memory.limit_in_bytes": "64", "cg/a/memory.usage_in_bytes": "30", "cg/a/memory.stat": "inactive_file 1\ntotal_inactive_file 20"}, 54},
		"version 1, flat": {files{self: "4:memory:/a/b", mounts: mounted1, "cg/a/b/memory.limit_in_bytes": "64",
			"cg/a/memory.limit_in_bytes": "8", "cg/a/memory.use_hierarchy": "0"}, 64},
		"version 1, a container's branch": {files{self: `4:memory:/pod\x2d1/box`, mounts: `32 22 0:28 /pod\134x2d1/box /my\040cg rw - cgroup cgroup rw,memory`,
			"my cg/memory.limit_in_bytes": unlimited1, "my cg/memory.stat": "hierarchical_memory_limit 64"}, 64},
		"nonsense": {files{self: "\n::\n0:", mounts: " - \n1 2 3 4 5 - cgroup2 a b"}, math.MaxInt64},
	} {
		if got := cgroupRoom(c.files.fs()); got != c.want {
			t.Errorf("%s: got %d, want %d", name, got, c.want)
		}
	}
}

func TestAFolderInMemoryIsMemory(t *testing.T) {
	for name, c := range map[string]struct {
		disk unix.Statfs_t
		want int64
	}{
		"disk":          {unix.Statfs_t{Type: unix.EXT4_SUPER_MAGIC, Bsize: 10, Blocks: 200, Bavail: 100}, 900},
		"large tmpfs":   {unix.Statfs_t{Type: unix.TMPFS_MAGIC, Bsize: 10, Blocks: 200, Bavail: 100}, 50},
		"small tmpfs":   {unix.Statfs_t{Type: unix.TMPFS_MAGIC, Bsize: 10, Blocks: 200, Bavail: 1}, 9},
		"unsized tmpfs": {unix.Statfs_t{Type: unix.TMPFS_MAGIC, Bsize: 10}, 50},
	} {
		if got := inFolder(&c.disk, func() int64 { return 100 }); got != c.want {
			t.Errorf("%s: got %d, want %d", name, got, c.want)
		}
	}
}
