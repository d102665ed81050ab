package backoff

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"testing"
	"time"
)

func TestThePause(t *testing.T) {
	plain := errors.New("refused")
	for name, c := range map[string]struct {
		before int
		err    error
		least  time.Duration
	}{
		"the first failure":    {0, plain, 100 * time.Millisecond},
		"the fourth":           {3, plain, 800 * time.Millisecond},
		"the hundredth":        {99, plain, Last},
		"asked to stay away":   {0, fmt.Errorf("get: %w", AtLeast(time.Hour, plain)), Long},
		"one refusal":          {0, Refusal(plain), 100 * time.Millisecond},
		"asked for too little": {99, AtLeast(time.Second, plain), Last},
	} {
		pauses := map[time.Duration]bool{}
		for seed := range uint64(20) {
			b := Backoff{Failures: c.before}
			if b.Fail(time.Hour, c.err, rand.New(rand.NewPCG(seed, 0))); b.RetryAt < time.Hour+c.least || b.RetryAt >= time.Hour+2*c.least {
				t.Errorf("%s: a pause of %v", name, b.RetryAt-time.Hour)
			}
			pauses[b.RetryAt] = true
		}
		if len(pauses) < 20 {
			t.Errorf("%s: boxes return together", name)
		}
	}
}

func TestOnlyRefusalsThatLastAreLeftAloneForLong(t *testing.T) {
	random, refusal := rand.New(rand.NewPCG(1, 2)), Refusal(errors.New("404"))
	var b Backoff
	for range 4 {
		b.Fail(0, refusal, random)
	}
	if b.RetryAt > 2*firstPause {
		t.Errorf("four requests that failed together paused for %v", b.RetryAt)
	}
	for now := b.RetryAt; now < 5*time.Minute; now = b.RetryAt {
		if b.Fail(now, refusal, random); (b.RetryAt-now >= Long) != (now >= lastingRefusal) {
			t.Errorf("after %v the pause was %v", now, b.RetryAt-now)
		}
	}
}

func TestARetryThatFailsOnTimeIsAnotherFailure(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	var b Backoff
	for want := 1; want <= 3; want++ {
		b.Fail(b.RetryAt, errors.New("refused"), random)
		if b.Failures != want {
			t.Fatalf("%d failures are counted, want %d", b.Failures, want)
		}
	}
}
