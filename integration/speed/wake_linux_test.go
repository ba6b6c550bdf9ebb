package main

import (
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/udmtransfer/udm/integration/lab"
)

func TestWakeMeasuresEverySituation(t *testing.T) {
	skipUnlessHeavy(t)
	t.Parallel()
	var out strings.Builder
	err := lab.Use(t.Context(), t.TempDir(), "", func(l *lab.Lab) error {
		for _, c := range situations {
			if err := (&bench{l, t.Context(), 1, &out}).watch(c, c.outputs[len(c.outputs)/2], 200*time.Millisecond); err != nil {
				return err
			}
		}
		return nil
	})
	line := regexp.MustCompile(`(?m); udm\w+ [\d.]+% of a core, \d+ wake-ups a second$`)
	if err != nil || len(line.FindAllString(out.String(), -1)) != len(situations) {
		t.Errorf("got %v, and it printed:\n%s", err, &out)
	}
}
