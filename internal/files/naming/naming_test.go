package naming

import (
	"strings"
	"testing"
)

func TestNoTwoNamesShareAMark(t *testing.T) {
	long, marks := strings.Repeat("n", 254), make(map[string]bool)
	for _, name := range []string{"a", "A", ".a", long + "a", long + "A"} {
		mark := Mark(name)
		if _, ok := ParseMark(mark); !ok || marks[mark] || len(mark) > 143 {
			t.Errorf("%q has the mark %q", name, mark)
		}
		marks[mark] = true
	}
}

func TestEveryWorkingNameIsReserved(t *testing.T) {
	names := []string{SharedJournals, FolderLock, Mark("a")}
	for _, suffix := range []string{PartialSuffix, JournalSuffix, ProbeSuffix, ClaimSuffix} {
		names = append(names, Hidden("a", suffix), Hidden(strings.Repeat("季", 85), suffix))
	}
	for _, name := range names {
		for _, form := range []string{name, WithUser(name, 1001), strings.ToUpper(name), name + ". "} {
			if !IsReserved(form) {
				t.Errorf("%q is not reserved", form)
			}
		}
	}
	for _, name := range []string{"a.udm-part", ".a", ".udm", ".a.udm-parts", ".a.udm-part.txt"} {
		if IsReserved(name) {
			t.Errorf("%q is reserved", name)
		}
	}
}

// Later releases must find the files of 0.1 and 0.2 under these names.
func TestHashIsTheStartOfSHA256(t *testing.T) {
	if got := Hash("abc"); got != "ba7816bf8f01cfea414140de5dae2223" {
		t.Errorf("got %s", got)
	}
}
