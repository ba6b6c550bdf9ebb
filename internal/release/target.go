package main

import (
	"fmt"
	"slices"
	"strings"

	"github.com/udmtransfer/udm/internal/support/platform"
)

func targetNames() (names []string) {
	for _, t := range platform.All {
		names = append(names, t.Name())
	}
	return names
}

// chooseTargets returns the named targets, or all of them if there are no names.
func chooseTargets(names []string) (chosen []platform.Platform, err error) {
	if len(names) == 0 {
		return platform.All, nil
	}
	for _, name := range names {
		i := slices.Index(targetNames(), name)
		if i < 0 {
			return nil, fmt.Errorf("no target is called %q; there are %s", name, strings.Join(targetNames(), ", "))
		}
		chosen = append(chosen, platform.All[i])
	}
	return chosen, nil
}
