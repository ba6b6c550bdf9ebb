// Package senders reads the senders file, which says who may call a listener and on what terms.
// docs/reference.md describes the file.
package senders

import (
	"strings"

	"github.com/udmtransfer/udm/internal/lane/identity"
)

// A Sender is one line of the file. The zero Sender stands for whoever has the listener's own key.
type Sender struct {
	// Name is also that of the sender's folder.
	Name string
	Key  identity.Key
	// Quota bounds the bytes that the folder holds. Zero means no bound.
	Quota int64
	// Overwrite and KeepBoth replace the listener's own choice, if either is set.
	Overwrite, KeepBoth bool
}

// Narrows reports whether s may forbid something that the same sender was allowed before.
func (s Sender) Narrows(before Sender) bool {
	return s.Quota > 0 && (before.Quota == 0 || s.Quota < before.Quota) || before.Overwrite && !s.Overwrite || s.KeepBoth && !before.KeepBoth
}

// A List is the good lines of one version of the file. It never changes.
type List struct {
	all    []Sender
	byName map[string]int // in lower case, since many file systems take such names for one
	byKey  map[identity.Key]int
}

// All returns the senders in the order of the file. The caller must not change them.
func (l *List) All() []Sender { return l.all }

// Named finds a sender by its name, in any letter case.
func (l *List) Named(name string) (Sender, bool) { return find(l.all, l.byName, fold(name)) }

// WithKey finds the sender that has a key.
func (l *List) WithKey(k identity.Key) (Sender, bool) { return find(l.all, l.byKey, k) }

func find[K comparable](all []Sender, index map[K]int, key K) (Sender, bool) {
	if at, ok := index[key]; ok {
		return all[at], true
	}
	return Sender{}, false
}

func fold(name string) string { return strings.ToLower(strings.ToUpper(name)) }
