//go:build corpus

package rules_test

import (
	"encoding/xml"
	"os"
	"strings"
	"testing"

	"github.com/usermeta/usermeta/internal/rules"
)

// USERMETA_ISEMAIL is the path of tests.xml from is_email, whose addresses
// Dominic Sayers and Michael Rushton labelled.
func TestTheIsEmailCorpus(t *testing.T) {
	data, err := os.ReadFile(os.Getenv("USERMETA_ISEMAIL"))
	if err != nil {
		t.Fatalf("USERMETA_ISEMAIL: %v", err)
	}
	var corpus struct {
		Tests []struct {
			Address   string `xml:"address"`
			Category  string `xml:"category"`
			Diagnosis string `xml:"diagnosis"`
		} `xml:"test"`
	}
	if err := xml.Unmarshal(data, &corpus); err != nil {
		t.Fatal(err)
	}
	var accepted, refused, hyphens int
	for _, c := range corpus.Tests {
		address := strings.Map(func(r rune) rune {
			if '␀' <= r && r < '␀'+' ' { // stands for a control character
				return r - '␀'
			}
			return r
		}, c.Address)
		var want bool
		switch strings.TrimPrefix(c.Category, "ISEMAIL_") {
		case "VALID_CATEGORY", "DNSWARN", "RFC5321":
			want = true
			accepted++
		case "ERR":
			// RFC 5322's grammar allows a hyphen at the edge of a label.
			if want = strings.Contains(c.Diagnosis, "DOMAINHYPHEN"); want {
				hyphens++
			} else {
				refused++
			}
		default:
			continue
		}
		if faults := rules.Email("email", address); (faults == nil) != want {
			t.Errorf("%q (%s): got %v", address, c.Diagnosis, faults)
		}
	}
	t.Logf("%d to accept, %d to refuse, %d with a hyphen at a label's edge", accepted, refused, hyphens)
	if accepted == 0 || refused == 0 || hyphens != 3 {
		t.Error("this is not the whole corpus")
	}
}
