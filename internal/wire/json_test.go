package wire

import (
	"encoding/json"
	"os"
	"regexp"
	"strings"
	"testing"
)

func TestTheProtocolPageNamesEveryJSONMember(t *testing.T) {
	page, err := os.ReadFile("../../docs/protocol.md")
	if err != nil {
		t.Fatal(err)
	}
	a := example()
	a.DemandURL, a.Reception.LinkRate = a.RepairURL, 1
	text, err := json.Marshal(a)
	if err != nil {
		t.Fatal(err)
	}
	for _, member := range regexp.MustCompile(`"(\w+)":`).FindAllStringSubmatch(string(text), -1) {
		if !strings.Contains(string(page), "`"+member[1]+"`") {
			t.Errorf("the page does not name %s", member[1])
		}
	}
}
