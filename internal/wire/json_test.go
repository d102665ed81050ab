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

func TestADigestInJSONIsExactly64HexadecimalDigits(t *testing.T) {
	const digits = "66fa7b3d0bb896b57ffc82bb0968d0f06366dcc46bb80c0d741eb41939c5e377"
	text, _ := json.Marshal(example().SHA256)
	expect(t, "the JSON", string(text), `"`+digits+`"`)

	var d Digest
	if err := json.Unmarshal(text, &d); d != example().SHA256 {
		t.Errorf("read %v, %v", d, err)
	}
	for _, wrong := range []string{digits[2:], digits + "00", "x" + digits[1:]} {
		if d.UnmarshalText([]byte(wrong)) == nil {
			t.Errorf("accepted %s", wrong)
		}
	}
}
