package headend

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
	self, err := os.Open("/proc/self/exe") // which stays right when an upgrade replaces the file
	if path, unknown := os.Executable(); err != nil && unknown == nil {
		self, err = os.Open(path)
	}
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

// planIdentity is all that decides a plan. The timing is checked when it is loaded.
func planIdentity(o schedule.Options) string { return fmt.Sprintf("%s %#v", buildID(), o) }

// cachedPlan is nil unless the cache has a sound plan of this build for the title's timing and those options.
func (t *Title) cachedPlan(o schedule.Options) *schedule.Plan {
	if t.cache.dir == "" || buildID() == "" {
		return nil
	}
	path := t.cache.path("plan", planIdentity(o))
	data, err := os.ReadFile(path)
	if err != nil {
		return nil
	}
	plan, err := schedule.Load(t.Timing, data)
	if err != nil {
		_ = os.Remove(path)
	}
	return plan
}

// newPlan plans the title, and keeps the plan if it can.
func (t *Title) newPlan(o schedule.Options) (*schedule.Plan, error) {
	plan, err := schedule.New(t.Timing, o)
	if err != nil {
		return nil, err
	}
	if data, err := plan.Save(); err == nil {
		t.cache.save("plan", planIdentity(o), data)
	}
	return plan, nil
}

// mostChannels bounds the groups of any plan with those options, if that can be done without planning.
func mostChannels(o schedule.Options) int {
	switch {
	case o.Scheme != "" && o.Scheme != schedule.DefaultScheme:
		return unknownChannels
	case o.Channels > 0:
		return o.Channels
	case o.Wait == 0 && o.Bandwidth == 0 && o.BitRate == 0 && o.MaxBuffer == 0 && o.ClientChannels == 0:
		return schedule.DefaultChannels
	}
	return unknownChannels
}
