package title

import (
	"crypto/sha256"
	"fmt"
	"io"
	"os"
	"sync"

	"github.com/pagodacast/pagodacast/headend/schedule"
)

// buildID is the hash of the running program, or "" if it cannot be read. Any other build may plan otherwise.
var buildID = sync.OnceValue(func() string {
	self, err := openExecutable()
	if err != nil {
		return ""
	}
	defer self.Close()

	hash := sha256.New()
	if _, err := io.Copy(hash, self); err != nil {
		return ""
	}
	return fmt.Sprintf("%x", hash.Sum(nil))
})

func openExecutable() (*os.File, error) {
	// This path stays right when an upgrade replaces the file.
	if self, err := os.Open("/proc/self/exe"); err == nil {
		return self, nil
	}

	path, err := os.Executable()
	if err != nil {
		return nil, err
	}
	return os.Open(path)
}

// planIdentity is all that decides a plan but the timing, which is checked when the plan is loaded.
func planIdentity(o schedule.Options) string { return fmt.Sprintf("%s %#v", buildID(), o) }

// CachedPlan is nil unless the cache has a valid plan, made by this build, for the title's timing and those options.
func (t *Title) CachedPlan(o schedule.Options) (plan *schedule.Plan) {
	if t.cache.dir == "" || buildID() == "" {
		return nil
	}

	t.cache.load(kindPlan, planIdentity(o), func(data []byte) bool {
		var err error
		plan, err = schedule.Load(t.Timing, data)
		return err == nil
	})
	return plan
}

// NewPlan plans the title, and keeps the plan for [Title.CachedPlan] if it can.
func (t *Title) NewPlan(o schedule.Options) (*schedule.Plan, error) {
	plan, err := schedule.New(t.Timing, o)
	if err != nil {
		return nil, err
	}

	if data, err := plan.Save(); err == nil {
		t.cache.save(kindPlan, planIdentity(o), data)
	}
	return plan, nil
}
