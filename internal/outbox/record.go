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

// A record remembers which version of each file the receiver has stored. A file stays in the
// record when scans no longer see it, because its folder may only be unreadable or not mounted. To
// bound the record, the entries that were seen longest ago are evicted, down to twice the most
// files that were ever present together.
type record struct {
	file    recordFile
	entries map[recordKey]entry
	changed []recordKey // since the last save
	most    int         // the most files that were ever present together

	clock        uint64 // a logical clock, which ticks each time a file is seen
	rescannedAt  uint64 // the clock at the start of the last rescan
	seen, before int    // the files seen since then, and between the two rescans before
}

// A recordKey is a hash of a file's absolute path.
type recordKey [16]byte

type entry struct {
	stamp filechange.Stamp
	sum   filechange.Sum
	// final says that nothing is left to do. Otherwise the file has yet to be deleted.
	final  bool
	listed bool // the entry is in the record's file
	seenAt uint64
}

func keyOf(local string) recordKey {
	sum := sha256.Sum256([]byte(local))
	return recordKey(sum[:])
}

// versionOf hashes a file's path and stamp. udm 0.2 recorded a file under this hash alone, with no
// stamp or sum.
func versionOf(local string, st filechange.Stamp) backlog.Version {
	sum := sha256.Sum256(st.AppendVersion([]byte(local)))
	return backlog.Version(sum[:])
}

// find looks a file up, and notes that it is present. found is true if the entry has the file's
// size and time, so that the file is at least likely to be the stored version.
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

// settles reports whether the entry is of exactly this version of its file, which needs nothing more.
func (e entry) settles(st filechange.Stamp) bool { return e.final && e.stamp.SameVersion(st) }

func (r *record) see(key recordKey, e entry) {
	if e.seenAt <= r.rescannedAt {
		r.seen++
	}
	r.clock++
	e.seenAt = r.clock
	r.entries[key] = e
}

// entryOf returns a file's entry, if it has one.
func (r *record) entryOf(local string) entry { return r.entries[keyOf(local)] }

// put records that the receiver has stored this version of a file.
func (r *record) put(local string, st filechange.Stamp, sum filechange.Sum, final bool) {
	key := keyOf(local)
	e := r.entries[key]
	e.stamp, e.sum, e.final = st, sum, final
	r.see(key, e)
	r.changed = append(r.changed, key)
}

// forget removes a file from the record, so that it counts as not stored.
func (r *record) forget(local string) {
	key := keyOf(local)
	e, found := r.entries[key]
	if !found {
		return
	}
	if delete(r.entries, key); e.seenAt > r.rescannedAt {
		r.seen--
	}
	if e.listed {
		r.file.addTombstone(key)
	}
}

func (r *record) beginRescan() { r.before, r.seen, r.rescannedAt = r.seen, 0, r.clock }

// present returns about how many of the recorded files still exist.
func (r *record) present() int { return max(r.before, r.seen) }

// save brings the record's file up to date. It appends if it can, and otherwise evicts old entries
// and rewrites the file.
func (r *record) save() {
	r.most = min(max(r.most, r.seen), backlog.MaxFiles)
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
