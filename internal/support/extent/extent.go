// Package extent keeps sets of integers, such as byte offsets or block
// numbers, as sorted ranges.
package extent

import (
	"cmp"
	"slices"
	"sort"
)

// An Extent is the half-open range [Start, End).
type Extent struct{ Start, End int64 }

// Len returns how many integers e holds.
func (e Extent) Len() int64 { return e.End - e.Start }

// Shift returns e moved up by n.
func (e Extent) Shift(n int64) Extent { return Extent{e.Start + n, e.End + n} }

// A Set is a sorted list of extents that neither overlap nor touch.
// The zero Set is empty.
type Set []Extent

// Union builds a set from extents in any order, reusing their memory. It sorts them first, because
// adding them in their given order could take quadratic time.
func Union(extents []Extent) Set {
	slices.SortFunc(extents, func(a, b Extent) int { return cmp.Compare(a.Start, b.Start) })
	set := Set(extents[:0])
	for _, e := range extents {
		set.Add(e)
	}
	return set
}

// Add puts e into the set, and returns how many of its integers were new.
func (s *Set) Add(e Extent) int64 {
	if e.Len() <= 0 {
		return 0
	}
	set := *s
	first := sort.Search(len(set), func(i int) bool { return set[i].End >= e.Start })
	last, known := first, int64(0)
	for ; last < len(set) && set[last].Start <= e.End; last++ {
		known += set[last].Len()
		e = Extent{min(e.Start, set[last].Start), max(e.End, set[last].End)}
	}
	*s = slices.Replace(set, first, last, e)
	return e.Len() - known
}

// Covers reports whether all of e is in the set.
func (s Set) Covers(e Extent) bool {
	if e.Len() <= 0 {
		return true
	}
	i := sort.Search(len(s), func(i int) bool { return s[i].End > e.Start })
	return i < len(s) && s[i].Start <= e.Start && e.End <= s[i].End
}

// CoversAll reports whether all of other is in the set.
func (s Set) CoversAll(other Set) bool {
	return !slices.ContainsFunc(other, func(e Extent) bool { return !s.Covers(e) })
}

// Has reports whether n is in the set.
func (s Set) Has(n int64) bool { return s.Covers(Extent{n, n + 1}) }

// Len returns how many integers the set holds.
func (s Set) Len() int64 {
	var n int64
	for _, e := range s {
		n += e.Len()
	}
	return n
}

// From returns the extents that end after n. They share the set's memory.
func (s Set) From(n int64) Set {
	return s[sort.Search(len(s), func(i int) bool { return s[i].End > n }):]
}

// Within returns the parts of e that are in the set.
func (s Set) Within(e Extent) Set {
	var parts Set
	for _, part := range s.From(e.Start) {
		if part = (Extent{max(part.Start, e.Start), min(part.End, e.End)}); part.Len() <= 0 {
			break
		}
		parts = append(parts, part)
	}
	return parts
}

// Without returns the integers of the set that are not in other.
func (s Set) Without(other Set) (rest Set) {
	for _, e := range s {
		rest = append(rest, other.Gaps(e)...)
	}
	return rest
}

// Gaps returns the parts of within that are not in the set.
func (s Set) Gaps(within Extent) Set {
	var gaps Set
	at := within.Start
	for _, e := range s.From(at) {
		if e.Start >= within.End {
			break
		}
		if e.Start > at {
			gaps = append(gaps, Extent{at, e.Start})
		}
		at = e.End
	}
	if at < within.End {
		gaps = append(gaps, Extent{at, within.End})
	}
	return gaps
}
