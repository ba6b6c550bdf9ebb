package outbox

import (
	"cmp"
	"crypto/sha256"
	"maps"
	"slices"

	"github.com/udmtransfer/udm/internal/files/filechange"
	"github.com/udmtransfer/udm/internal/outbox/backlog"
)

// recordSlack is how many entries the record's file may list beyond its usual bound.
const recordSlack = 1024

// A record knows which version of each file the receiver has stored. That a file is out of
// sight does not take it from the record, because its folder may be unreadable or not mounted.
// The entries seen longest ago make way only once there are twice as many as the most files
// that were ever in sight together.
type record struct {
	file    recordFile
	entries map[recordKey]entry
	changed []recordKey // since the last save
	most    int         // files in sight together

	clock           uint64 // counts the sightings
	rescannedAt     uint64 // by that clock
	inSight, before int    // files since then, and between the two rescans before
}

// A recordKey stands for a file's absolute path.
type recordKey [16]byte

type entry struct {
	stamp filechange.Stamp
	sum   filechange.Sum
	// final says that nothing is left to do. Otherwise the file is yet to be removed.
	final  bool
	listed bool // in the record's file
	seenAt uint64
}

func keyOf(local string) recordKey {
	sum := sha256.Sum256([]byte(local))
	return recordKey(sum[:])
}

// versionOf is also the key under which udm 0.2 has recorded a file, with no stamp or sum.
func versionOf(local string, st filechange.Stamp) backlog.Version {
	sum := sha256.Sum256(st.AppendVersion([]byte(local)))
	return backlog.Version(sum[:])
}

// find notes that a file is in sight. It returns its entry if that has its size and time, so
// that it is at least likely to be the version that is stored.
func (r *record) find(local string, st filechange.Stamp) (e entry, found bool) {
	key := keyOf(local)
	if e, found = r.entries[key]; !found {
		old := recordKey(versionOf(local, st))
		if _, found = r.entries[old]; !found {
			return e, false
		}
		delete(r.entries, old)
		e, r.changed = entry{stamp: st, final: true}, append(r.changed, key)
	}
	r.see(key, e)
	return e, e.stamp.SameSizeAndTime(st)
}

func (r *record) see(key recordKey, e entry) {
	if e.seenAt <= r.rescannedAt {
		r.inSight++
	}
	r.clock++
	e.seenAt = r.clock
	r.entries[key] = e
}

// entryOf returns a file's entry, if it has one.
func (r *record) entryOf(local string) entry { return r.entries[keyOf(local)] }

// put notes a version that is stored.
func (r *record) put(local string, st filechange.Stamp, sum filechange.Sum, final bool) {
	key := keyOf(local)
	e := r.entries[key]
	e.stamp, e.sum, e.final = st, sum, final
	r.see(key, e)
	r.changed = append(r.changed, key)
}

// forget has a file count as not stored.
func (r *record) forget(local string) {
	key := keyOf(local)
	e, found := r.entries[key]
	if !found {
		return
	}
	if delete(r.entries, key); e.seenAt > r.rescannedAt {
		r.inSight--
	}
	if e.listed {
		r.file.strike(key)
	}
}

func (r *record) beginRescan() { r.before, r.inSight, r.rescannedAt = r.inSight, 0, r.clock }

// present is about how many of the files are there.
func (r *record) present() int { return max(r.before, r.inSight) }

// save brings the file up to date.
func (r *record) save() {
	r.most = min(max(r.most, r.inSight), backlog.MaxFiles)
	for _, key := range r.changed {
		if e, found := r.entries[key]; found {
			e.listed = r.file.add(key, e)
			r.entries[key] = e
		}
	}
	r.changed = nil
	if max(r.file.listed, len(r.entries)) <= 3*r.most+recordSlack && r.file.flush(r.most) {
		return
	}
	keys := slices.SortedFunc(maps.Keys(r.entries), func(a, b recordKey) int { return cmp.Compare(r.entries[a].seenAt, r.entries[b].seenAt) })
	r.file.clear()
	for i, key := range keys {
		if i < len(keys)-2*r.most {
			delete(r.entries, key)
		} else {
			r.file.add(key, r.entries[key])
		}
	}
	r.file.replace(r.most)
}
