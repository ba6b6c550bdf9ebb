package outbox

import (
	"cmp"
	"context"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"syscall"
	"time"

	"github.com/udmtransfer/udm/internal/files/filechange"
	"github.com/udmtransfer/udm/internal/files/tree"
	"github.com/udmtransfer/udm/internal/outbox/backlog"
	"github.com/udmtransfer/udm/internal/send"
)

// A file is growing if it matches a pattern of Options.Append, or has a cursor, which follows it
// when it is renamed within its folder. A growing file need not rest: its new bytes go in the next
// round, and all growing files share the same rounds. Once a file that no longer matches has
// rested, Source.RemoveSent treats it like any other, and so has all of it compared.

// observeGrowing passes a file to the backlog if it is growing, and reports whether the file needs
// no other handling.
func (b *outbox) observeGrowing(ctx context.Context, key backlog.Key, info fs.FileInfo) bool {
	if len(b.Append) == 0 || !info.Mode().IsRegular() {
		return false
	}
	st, matches := filechange.StampOf(info), b.appends(key)
	c, known := b.cursorOf(ctx, key, st, matches)
	switch {
	case !known:
	case c == nil && (!matches || b.record.entryOf(b.local(key)).settles(st)):
		return false
	case c == nil || c.lost || !c.Stamp.SameSizeAndTime(st):
		f := b.file(key, st, false)
		if f.Growing = true; c != nil && !c.lost && c.Stamp.Size < st.Size {
			f.Size -= c.Stamp.Size
		}
		b.found = append(b.found, foundFile{f, st})
	case b.Source.RemoveSent && !matches:
		return false
	default:
		b.backlog.Forget(key)
	}
	return true
}

func (s *settings) appends(key backlog.Key) bool {
	return matchesWithin(s.append[key.Folder], key.Path)
}

// cursorOf returns the cursor of the file that is at key now, or nil. Afterwards cursors.at gives
// the same answer. known is false if the file could not be examined, because a call hangs.
func (b *outbox) cursorOf(ctx context.Context, key backlog.Key, st filechange.Stamp, matches bool) (_ *cursor, known bool) {
	local := b.local(key)
	// A file that has grown in place is checked when it is sent.
	if c := b.cursors.at(local); c != nil && (c.Stamp == st || matches && c.Stamp.Inode() == st.Inode() && c.Stamp.Size < st.Size) {
		b.cursors.see(c)
		return c, true
	}
	for _, index := range []cursorKey{{local: local}, inodeKey(local, st)} {
		c := b.cursors.byKey[index]
		if c == nil {
			continue
		}
		next, same, answered := *c, false, false
		callEach(ctx, b, []backlog.Key{key}, func(local string) bool { return next.describes(local, st) }, func(_ backlog.Key, result bool) { same, answered = result, true })
		if !answered {
			return nil, false
		} else if !same {
			delete(b.cursors.byKey, index)
			continue
		}
		if next.local = local; c.Stamp.SameSizeAndTime(st) {
			next.Stamp = st
		}
		if b.cursors.at(local) != c || next != *c {
			b.cursors.put(next)
		}
		b.cursors.see(b.cursors.at(local))
		return b.cursors.at(local), true
	}
	return nil, true
}

// describes reports whether the file at a path, which has this stamp, is the cursor's file. Memory
// cards renumber their files, and other file systems give a number out again at once.
func (c *cursor) describes(local string, st filechange.Stamp) bool {
	if c.Stamp.Inode() != st.Inode() && !c.Stamp.SameSizeAndTime(st) {
		return false
	}
	if local != c.local {
		// Any file begins like an empty one, and a further hard link is a file of its own.
		if old := lstat(c.local); c.Stamp.Size == 0 || old.err == nil && filechange.StampOf(old.FileInfo).Inode() == st.Inode() {
			return false
		}
		if !mayBeRotated(c.firstName, filepath.Base(local)) {
			return false
		}
	}
	f, err := os.OpenFile(local, os.O_RDONLY|syscall.O_NONBLOCK, 0)
	if err != nil {
		return false
	}
	defer func() { _ = f.Close() }() // it was only read
	return filechange.HasSample(f, c.Stamp.Size, c.Sample)
}

// growthOf returns how a file of a batch is sent, or nil if it is sent as a whole file. A file that
// is made from a growing one, and has no cursor, has had to rest like any other. It is sent as a
// growing file all the same, so that it replaces nothing, and can complete a copy under a former name.
func (b *outbox) growthOf(f backlog.File) *tree.Growing {
	derived, formerName := b.derivation(f.Key)
	g := tree.Growing{FormerName: formerName, Rotated: !b.appends(f.Key), Finished: b.Source.RemoveSent && !f.Growing}
	switch c := b.cursors.at(b.local(f.Key)); {
	case c != nil:
		if g.FormerName = c.firstName; !c.lost {
			g.From = c.Position
		}
	case !f.Growing && (!derived || !g.Rotated):
		return nil
	}
	if g.FormerName == path.Base(f.Path) {
		g.FormerName = ""
	}
	return &g
}

// advance moves the cursor of a file that was sent. The file's next round starts afresh.
func (b *outbox) advance(key backlog.Key, g tree.Growing, a send.Advance) {
	b.backlog.Forget(key)
	if a.Lost {
		a.Position = g.From
	}
	b.warnIfRewritten(key, a.Whole)
	b.cursors.put(cursor{Position: a.Position, local: b.local(key), firstName: cmp.Or(g.FormerName, path.Base(key.Path)), lost: a.Lost})
}

// roundAfter returns when the new bytes that are found now will be sent.
func (b *outbox) roundAfter(now time.Time) time.Time {
	if !b.nextRound.After(now) {
		b.nextRound = now.Add(b.Settle)
	}
	return b.nextRound
}
