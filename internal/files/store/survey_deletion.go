package store

import (
	"fmt"
	"path"
	"slices"
	"strings"

	"github.com/udmtransfer/udm/internal/files/manifest"
	"github.com/udmtransfer/udm/internal/files/naming"
	"github.com/udmtransfer/udm/internal/files/pattern"
	"github.com/udmtransfer/udm/internal/files/removal"
	"github.com/udmtransfer/udm/internal/support/fault"
)

// A deletion knows what may be deleted of all that the manifest lacks.
type deletion struct {
	filters  map[string]pattern.Filter // by top-level name as it was sent, or "" for a Loose manifest
	unlisted map[string]bool           // by naming.Fold of the path as it would have been sent
}

// newDeletion returns nil unless the manifest asks for one.
func newDeletion(o Options, m *manifest.Manifest) (*deletion, error) {
	header := m.Header()
	rules := header.Deletion
	if rules == nil {
		return nil, nil
	}
	tops := m.Roots()
	if header.Loose {
		tops = []string{""}
	}
	patterns, err := pattern.Parse("--exclude", rules.Exclude)
	_, hasEmpty := m.EmptyFolder()
	switch {
	case !o.Delete:
		return nil, fault.Refused.Errorf("the sender has --delete, which the receiver does not allow it; give both ends --delete, or neither")
	case err != nil, hasEmpty, m.Size() < 0, m.HasGrowth(), len(patterns) > 0 && len(rules.Operands) != len(tops):
		return nil, fault.Protocol.Errorf("the sender asks for deletion with a list of files that does not allow it")
	}
	d := &deletion{filters: make(map[string]pattern.Filter), unlisted: make(map[string]bool)}
	for k, typed := range rules.Operands[:min(len(rules.Operands), len(tops))] {
		d.filters[tops[k]] = patterns.For(typed)
	}
	for _, name := range slices.Concat(rules.Skipped, rules.Unreadable) {
		d.unlisted[foldPath(name)] = true
	}
	return d, nil
}

func foldPath(name string) string {
	parts := strings.Split(name, "/")
	for i, part := range parts {
		parts[i] = naming.Fold(part)
	}
	return strings.Join(parts, "/")
}

// mayDelete reports whether the manifest asks for deletion, and all that is new has arrived. What was
// left out may be the new name of something whose old name would be deleted.
func (s *survey) mayDelete() bool {
	if s.deletion == nil {
		return false
	}
	leftOut := slices.Clone(s.m.Header().Deletion.Unreadable)
	for i := range s.entries {
		if s.isOmitted(i) && (s.m.Parent(i) < 0 || !s.isOmitted(s.m.Parent(i))) {
			leftOut = append(leftOut, s.m.Path(i))
		}
	}
	for _, name := range leftOut {
		if s.rename != "" {
			name = s.rename + strings.TrimPrefix(name, s.m.Name())
		}
		// The sender chooses these names, and the view needs clean ones.
		if info, _ := s.view.Lstat(path.Join(".", path.Clean("/"+name))); info == nil {
			s.warn(fmt.Sprintf("nothing is deleted, because %.200q is left out and has no copy yet; mend that, or --exclude it", name))
			return false
		}
	}
	return true
}

// mayDeleteIn reports whether deletion reaches into the folder of entry i, or the top level for -1.
// It follows no link.
func (s *survey) mayDeleteIn(i int) bool {
	if s.deletion == nil || i < 0 {
		return s.deletion != nil && s.m.Header().Loose
	}
	for ; i >= 0; i = s.m.Parent(i) {
		if s.entries[i].followed {
			return false
		}
	}
	return true
}

// isSpareName reports whether the file or folder with this name must stay although the manifest
// lacks it: it is excluded or unlisted at the sender, or is one of udm's own.
func (s *survey) isSpareName(name string, isFolder bool) bool {
	base, sent := path.Base(name), name
	if naming.IsReserved(base) || removal.IsHidden(base) {
		return true
	}
	if s.rename != "" {
		sent = s.m.Name() + name[len(s.rename):]
	}
	top, within := "", sent
	if !s.m.Header().Loose {
		top, within, _ = strings.Cut(sent, "/")
	}
	return s.deletion.filters[top].Match(within, isFolder) || len(s.deletion.unlisted) > 0 && s.deletion.unlisted[foldPath(sent)]
}
