package delta

import (
	"errors"
	"maps"
	"slices"
	"sort"
	"sync"

	"github.com/udmtransfer/udm/internal/support/extent"
	"github.com/udmtransfer/udm/internal/support/fault"
)

// Leads say which files of a stream may be rebuilt, and from which old files.
type Leads struct {
	Targets []Target // in the order of the stream
	Bases   []Basis
	// InPlace has the parts of the targets that the receiver may hold where they belong already.
	InPlace extent.Set
}

// A Target is a file of the stream whose bytes are searched for.
type Target struct {
	extent.Extent
	// Basis is the index of the old file that is most likely to have the bytes.
	Basis int
	// Own says that this old file is the one that lies in the target's place.
	Own bool
}

// A Basis is an old file.
type Basis struct {
	Size int64
	// Twin says that the file is probably the same as its target. It is then searched only for that
	// target's bytes, and only if the target proves to differ.
	Twin bool
}

// Sought returns the bytes of all targets.
func (l Leads) Sought() (sought extent.Set) {
	for _, t := range l.Targets {
		sought.Add(t.Extent)
	}
	return sought
}

// Files is where a Search reads and writes. Goroutines share it.
type Files interface {
	// ReadAt reads a part of the stream that is InPlace, and WriteAt stores any part.
	ReadAt(p []byte, offset int64) error
	WriteAt(p []byte, offset int64) error
	// ReadBasis fills p from an old file. It fails with ErrUnreadable if only that file is at fault.
	ReadBasis(basis int, p []byte, offset int64) error
	// BasisData returns the first part of within that is no hole in an old file, or an empty extent.
	BasisData(basis int, within extent.Extent) extent.Extent
}

// ErrUnreadable says that an old file has gone, has shrunk or cannot be read. A Search goes on without it.
var ErrUnreadable = errors.New("the old file cannot be read")

// A Round is what the receiver says after it has looked at all chunks of the last one.
type Round struct {
	// Found has the bytes that the last round has supplied.
	Found extent.Set
	// Sought has the bytes whose chunks the sender is to list next. Whatever was sought before
	// and is in neither set must be sent.
	Sought  extent.Set
	Chunker Chunker
}

// A Search is the receiver's side of the rounds. Goroutines may share it.
type Search struct {
	files Files
	leads Leads
	index index

	mu      sync.Mutex
	number  int // of the round, from 1
	round   Round
	allowed int64 // how many more chunks the sender may list in this round
	// Of the sought bytes, listed has those whose chunks have come, and unread those among them that
	// have no hash. pending counts the bytes whose chunks have not been looked for yet.
	listed, unread, found extent.Set
	pending               int64
	sources               map[int]int // for each target of which something was found, the basis that had it
}

// NewSearch returns a Search and its first Round, which has found nothing yet.
func NewSearch(files Files, leads Leads, salt [16]byte) (*Search, Round) {
	s := &Search{files: files, leads: leads, index: newIndex(files, leads.Bases), sources: make(map[int]int)}
	sought := leads.Sought()
	return s, s.beginLocked(Round{Sought: sought, Chunker: Chunker{Size: chunkSize(sought.Len(), MaxRounds), Salt: salt}})
}

// Memory is about the most that a Search with these leads takes, apart from its callers' buffers.
func (l Leads) Memory() int64 {
	const perChunk = 96
	sought := l.Sought().Len()
	return perChunk*(min(sought/MinSize, maxIndexed)+int64(len(l.Targets))) + min(sought, 16*chunkSize(sought, MaxRounds))
}

func (s *Search) beginLocked(r Round) Round {
	s.number, s.round, s.pending = s.number+1, r, r.Sought.Len()
	s.listed, s.unread, s.found = nil, nil, nil
	// Holes, which have at least 64 KiB, and the ends of files cut further chunks.
	s.allowed = s.pending/r.Chunker.shortest() + s.pending>>15 + 2*int64(len(r.Sought)+len(s.leads.Targets))
	s.index.reset(r.Chunker)
	return r
}

// Take looks for these chunks, stores those that it finds, and returns where they lie. The call
// that completes a round also returns the next one. The buffer is reused from call to call.
func (s *Search) Take(buffer *[]byte, chunks []Chunk) (found extent.Set, next *Round, err error) {
	chunker, err := s.admit(chunks)
	if err != nil {
		return nil, nil, err
	}
	sources := make(map[int]int)
	for _, c := range chunks {
		if c.Hash == (Hash{}) {
			continue
		}
		*buffer = slices.Grow((*buffer)[:0], int(c.Len()))[:c.Len()]
		target := s.targetAt(c.Start)
		if basis, ok, err := s.find(chunker, s.leads.Targets[target], c, *buffer); err != nil {
			return nil, nil, err
		} else if ok {
			found.Add(c.Extent)
			sources[target] = basis
		}
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	maps.Copy(s.sources, sources)
	for _, e := range found {
		s.found.Add(e)
	}
	for _, c := range chunks {
		s.pending -= c.Len()
	}
	if s.pending == 0 {
		next = new(s.beginLocked(s.refineLocked()))
	}
	return found, next, nil
}

// targetAt returns the index of the target that holds a sought byte.
func (s *Search) targetAt(offset int64) int {
	return sort.Search(len(s.leads.Targets), func(i int) bool { return s.leads.Targets[i].End > offset })
}

// sector is the alignment of the holes that a sender skips.
const sector = 512

// admit refuses chunks that no sender would list. Each comparison tells the sender something about
// the receiver's files, so the sender cannot repeat one, or narrow it down to a few bytes.
func (s *Search) admit(chunks []Chunk) (Chunker, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, c := range chunks {
		if s.allowed--; s.allowed < 0 || !s.round.Sought.Covers(c.Extent) || s.listed.Add(c.Extent) < c.Len() {
			return Chunker{}, fault.Protocol.Errorf("the sender lists chunks that were not asked for")
		}
		if c.Hash == (Hash{}) {
			s.unread.Add(c.Extent)
			continue
		}
		t, sought := s.leads.Targets[s.targetAt(c.Start)], s.round.Sought.From(c.Start)[0]
		endsFile := c.End == t.End && (c.Start-t.Start)%sector == 0 // as the bytes after a hole may
		alone := c.Start == max(t.Start, sought.Start) && c.End == min(t.End, sought.End)
		if c.End > t.End || c.Len() > s.round.Chunker.longest() || c.Len() < MinSize/2 && !alone && !endsFile {
			return Chunker{}, fault.Protocol.Errorf("the sender's chunk of bytes %d to %d has an impossible length", c.Start, c.End)
		}
	}
	return s.round.Chunker, nil
}

// find looks for a chunk, first where it would lie in a file that has not changed. It reads the
// candidate into p and hashes that, so what it stores is verified whatever has happened to the old
// files meanwhile.
func (s *Search) find(chunker Chunker, t Target, c Chunk, p []byte) (basis int, ok bool, err error) {
	same := location{t.Basis, c.Start - t.Start}
	if s.leads.InPlace.Covers(c.Extent) {
		if err := s.files.ReadAt(p, c.Start); err != nil {
			return 0, false, err
		} else if chunker.Hash(p) == c.Hash {
			if t.Own {
				s.index.markUsed(same, c.Len())
			}
			return t.Basis, true, nil
		}
	}
	if !t.Own && s.leads.Bases[t.Basis].Size == t.Len() {
		if ok, err := s.copyFrom(same, chunker, c, p); ok || err != nil {
			return t.Basis, ok, err
		}
	}
	at, ok, err := s.index.lookUp(c.Hash, t.Basis)
	if ok {
		ok, err = s.copyFrom(at, chunker, c, p)
	}
	return at.basis, ok, err
}

// copyFrom stores a chunk if the old bytes at a location are the same.
func (s *Search) copyFrom(at location, chunker Chunker, c Chunk, p []byte) (bool, error) {
	if err := s.files.ReadBasis(at.basis, p, at.offset); err != nil || chunker.Hash(p) != c.Hash {
		return false, ignoreUnreadable(err)
	}
	s.index.markUsed(at, c.Len())
	return true, s.files.WriteAt(p, c.Start)
}

func ignoreUnreadable(err error) error {
	if errors.Is(err, ErrUnreadable) {
		return nil
	}
	return err
}
