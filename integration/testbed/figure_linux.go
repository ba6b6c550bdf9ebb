package main

import (
	"cmp"
	"fmt"
	"os"
	"path/filepath"
	"slices"

	"github.com/udmtransfer/udm/internal/emulator"
)

// A figure is the result of one run. Its value is zero if there is none.
type figure struct {
	value float64
	// partial says that the copy did not finish, and value is about the part that arrived.
	partial bool
}

func (f figure) String() string {
	switch {
	case f.value == 0:
		return "-"
	case f.partial:
		return fmt.Sprintf("(%.3f)", f.value)
	}
	return fmt.Sprintf("%.3f", f.value)
}

// medianFigure returns the middle figure, or the lower of the two in the middle.
func medianFigure(figures []figure) figure {
	slices.SortFunc(figures, func(a, b figure) int { return cmp.Compare(a.value, b.value) })
	return figures[(len(figures)-1)/2]
}

// partialEfficiency is that of an unfinished copy over the first link, by a tool that
// writes one file in order, under any name. There is none if that link is gone for good,
// because it would then depend on nothing but how long the testbed waited.
func (t trial) partialEfficiency(seconds float64) figure {
	entries, _ := os.ReadDir(filepath.Dir(t.target))
	if len(entries) != 1 || emulator.Ideal(t.scenario.bytes(), t.specs[:1]) == emulator.Forever {
		return figure{}
	}
	info, err := entries[0].Info()
	if err != nil {
		return figure{}
	}
	return figure{emulator.Ideal(info.Size(), t.specs).Seconds() / seconds, true}
}
