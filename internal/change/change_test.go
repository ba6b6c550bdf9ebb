package change

import (
	"fmt"
	"slices"
	"testing"
)

func TestAListKeepsItsChangesAcrossBatches(t *testing.T) {
	var list List
	var want, got []string
	for i := range 30_000 {
		kind, path := Kind(1+i%3), fmt.Sprintf("folder/%d/\xff\n%d", i/7, i*i)
		list.Add(kind, path)
		want = append(want, kind.String()+path)
	}
	for _, batch := range list.Batches {
		for kind, path := range batch.All {
			got = append(got, kind.String()+path)
		}
	}
	if !slices.Equal(got, want) || len(list.Batches) < 2 || list.Len() != len(want) {
		t.Errorf("%d batches gave %d changes, want %d", len(list.Batches), len(got), len(want))
	}
}
