package bench

import (
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"strings"
)

// A promise is a test on real sockets that checks more when nettest.Timed says that the machine is idle.
type promise struct{ folder, test, target string }

var promises = []promise{
	{"cmd/pagodacast", "TestBoxesTuneInAtUnrelatedMoments", "start within 50 ms; no stall or loss"},
	{"cmd/pagodacast", "TestANarrowLinkCarriesTheSchemesMadeForIt", "start within 50 ms; no stall"},
	{"cmd/pagodacast", "TestProbeOnRealSockets", "start within 50 ms of simulate's"},
	{"cmd/pagodacast", "TestEverySchemePlays", "no stall"},
	{"cmd/pagodacast", "TestMoreThanTwentyGroupsAtOnce", "no stall"},
	{"cmd/pagodacast", "TestParityCoversOnePercentLoss", "no stall"},
	{"cmd/pagodacast", "TestParityCoversASecondOfOutage", "no stall"},
	{"cmd/pagodacast", "TestRepairCoversHeavyLossAndALongOutage", "no stall"},
	{"cmd/pagodacast", "TestABoxOnAThinLinkLeavesItsGroupsAndPlaysByRepair", "stalls of at most 3 s"},
	{"cmd/pagodacast", "TestRepairFetchesNothingOnACleanNetwork", "no stall or fetch"},
	{"cmd/pagodacast", "TestAStandbyHeadEndTakesOverWithoutAStall", "no stall"},
	{"cmd/pagodacast", "TestOnDemandSendsOnlyAnnouncementsWithoutViewers", "no stall; silent within 10 s"},
	{"cmd/pagodacast", "TestAPreloadedBoxStartsWithoutTheWaitThroughLoss", "start within half the wait; no stall"},
	{"cmd/pagodacast", "TestInstantStartSkipsTheWait", "start within a third of the wait"},
	{"cmd/pagodacast", "TestStartBeginsMidFilm", "sooner with repair"},
	{"cmd/pagodacast", "TestABoxLeavesEachGroupThatItHasFinished", "at most 4 × the film's packets"},
	{"cmd/pagodacast", "TestTheGatewayLimitsItsStreamsAndFreesAbandonedOnes", "freed within 10 s"},
	{"cmd/pagodacast", "TestStockPlayersPlayAndSeekThroughTheGateway", "no rebuffering"},
	{"cmd/pagodacast", "TestCapturesOfARealBoxAgreeWithItsReport", "the same losses; no other stall"},
	{"gateway/internal/peers", "TestAClientThatVanishesWhileReadingIsCutOff", "within 6 s"},
	{"gateway/internal/peers", "TestAClientThatVanishesWhilePausedIsCutOff", "within 6 s"},
	{"player/internal/screentest", "TestPlayer", "a preloaded start beats the wait"},
}

// measurePromises runs the tests one at a time, so that none delays another.
func measurePromises(l *lab) {
	for _, p := range promises {
		passed, output := l.runTimed(p)
		figure := "passed"
		if !passed {
			figure = "failed"
			fmt.Print(output)
		}
		l.judge(p.test, figure, p.target, passed)
	}
}

// runTimed runs one test with its checks of time. A test that did not run is no measurement.
func (l *lab) runTimed(p promise) (passed bool, output string) {
	command := exec.Command("go", "test", "-json", "-count=1", "-vet=off", "-parallel=2", "-run=^"+p.test+"$", module+"/"+p.folder)
	command.Env = append(os.Environ(), "PAGODACAST_TIMED=1")
	command.Stderr = os.Stderr
	events, _ := command.Output() // the events tell how it ended

	var outcome string
	var said strings.Builder
	for line := range strings.Lines(string(events)) {
		var event struct{ Action, Test, Output string }
		l.must(json.Unmarshal([]byte(line), &event))
		said.WriteString(event.Output)
		if event.Test == p.test && (event.Action == "pass" || event.Action == "fail") {
			outcome = event.Action
		}
	}

	if outcome == "" {
		l.Fatalf("%s did not run:\n%s", p.test, &said)
	}
	return outcome == "pass", said.String()
}
