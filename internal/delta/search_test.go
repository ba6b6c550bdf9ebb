package delta

import (
	"bytes"
	"errors"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/udmtransfer/udm/internal/support/extent"
	"github.com/udmtransfer/udm/internal/support/fault"
)

// memoryFiles are old files, and the stream that is rebuilt from them.
type memoryFiles struct {
	old    [][]byte
	stream []byte
	read   int
	onRead func()
}

func (m *memoryFiles) ReadAt(p []byte, offset int64) error { return readerOf(m.stream)(p, offset) }

func (m *memoryFiles) WriteAt(p []byte, offset int64) error {
	copy(m.stream[offset:], p)
	return nil
}

func (m *memoryFiles) ReadBasis(basis int, p []byte, offset int64) error {
	if m.read += len(p); m.onRead != nil {
		m.onRead()
	}
	return readerOf(m.old[basis])(p, offset)
}

func (m *memoryFiles) BasisData(_ int, within extent.Extent) extent.Extent { return within }

// rebuild plays the sender of these files, of which the first ones replace the old ones. It checks
// every byte that is found, and returns what the rounds and the rest would cost.
func (m *memoryFiles) rebuild(t *testing.T, files ...[]byte) (cost int64, rounds int) {
	t.Helper()
	var leads Leads
	for _, old := range m.old {
		leads.Bases = append(leads.Bases, Basis{Size: int64(len(old))})
	}
	var data []byte
	for i, file := range files {
		leads.Targets = append(leads.Targets, Target{Extent: all(file).Shift(int64(len(data))), Basis: min(i, len(m.old)-1), Own: i < len(m.old)})
		data = append(data, file...)
	}
	m.stream, cost = make([]byte, len(data)), int64(len(data))
	search, round := NewSearch(m, leads, [16]byte{1})
	for ; len(round.Sought) > 0; rounds++ {
		var chunks []Chunk
		for _, target := range leads.Targets {
			for _, e := range round.Sought.Within(target.Extent) {
				chunks = append(chunks, chunksOf(t, round.Chunker, data, e)...)
			}
		}
		var next *Round
		for _, part := range slices.Backward(slices.Collect(slices.Chunk(chunks, MaxRecords))) { // blocks may overtake each other
			var err error
			if next != nil {
				t.Fatal("a round ended before all its chunks had come")
			} else if _, next, err = search.Take(new([]byte), part); err != nil {
				t.Fatal(err)
			}
		}
		for _, e := range next.Found {
			if !bytes.Equal(m.stream[e.Start:e.End], data[e.Start:e.End]) {
				t.Fatalf("%v was found with the wrong bytes", e)
			}
		}
		round, cost = *next, cost-next.Found.Len()+int64(len(chunks))*recordCost
	}
	return cost, rounds
}

func TestASearchCostsAboutWhatWasEdited(t *testing.T) {
	for seed := range byte(12) {
		random := rand.New(rand.NewPCG(uint64(seed), 0))
		m := &memoryFiles{old: [][]byte{noise(seed, 1+random.IntN(4<<20)), noise(seed+100, 1+random.IntN(50_000))}}
		edits := random.IntN(40)
		cost, rounds := m.rebuild(t, edit(random, m.old[0], edits), edit(random, m.old[1], 1))
		if cost > 10_000+int64(edits)*4000 || rounds > MaxRounds {
			t.Errorf("seed %d: %d edits cost %d bytes in %d rounds", seed, edits, cost, rounds)
		}
	}
}

func TestBytesAreFoundInOtherFiles(t *testing.T) {
	a, b := noise(1, 700_000), noise(2, 900_000)
	m := &memoryFiles{old: [][]byte{a, b}}
	if cost, _ := m.rebuild(t, b, a[:300_000], a[300_000:]); cost > 20_000 {
		t.Errorf("two files that were swapped and split cost %d bytes", cost)
	}
}

func TestNewBytesAreNotListedInSmallChunks(t *testing.T) {
	old, fresh := noise(1, 6<<20), noise(2, 8<<20)
	for name, data := range map[string][]byte{"rewritten": fresh, "appended": slices.Concat(old, fresh), "inserted": slices.Concat(old[:3<<20], fresh, old[3<<20:])} {
		if cost, _ := (&memoryFiles{old: [][]byte{old}}).rebuild(t, data); cost > int64(len(fresh))*104/100 {
			t.Errorf("%s: %d new bytes cost %d", name, len(fresh), cost)
		}
	}
}

func TestOldFilesThatChangeMeanwhileGiveNoWrongByte(t *testing.T) {
	for seed := range uint64(10) {
		random := rand.New(rand.NewPCG(seed, 0))
		m := &memoryFiles{old: [][]byte{noise(1, 400_000)}}
		data := edit(random, m.old[0], 5)
		m.onRead = func() {
			if old := m.old[0]; random.IntN(40) == 0 {
				m.old[0] = old[:len(old)*9/10]
			} else {
				old[random.IntN(len(old))]++
			}
		}
		if cost, _ := m.rebuild(t, data); cost < 5000 {
			t.Errorf("seed %d: no change was met", seed)
		}
	}
}

func TestChunksThatNoSenderWouldListAreRefused(t *testing.T) {
	chunk := func(start, end int64) Chunk { return Chunk{extent.Extent{Start: start, End: end}, Hash{1}} }
	var crumbs []Chunk
	for at := range int64(200) {
		crumbs = append(crumbs, Chunk{Extent: extent.Extent{Start: at, End: at + 1}})
	}
	for name, chunks := range map[string][]Chunk{
		"a single byte":         {chunk(7, 8)},
		"a file's last byte":    {chunk(4999, 5000)},
		"the same twice":        {chunk(0, 300), chunk(299, 600)},
		"across two files":      {chunk(4800, 5200)},
		"too long":              {chunk(0, 4*MinSize+1)},
		"beyond the sought":     {chunk(5900, 6200)},
		"too many with no hash": crumbs,
	} {
		leads := Leads{Targets: []Target{{Extent: extent.Extent{End: 5000}}, {Extent: extent.Extent{Start: 5000, End: 6000}}}, Bases: []Basis{{Size: 5000}}}
		m := &memoryFiles{old: [][]byte{noise(1, 5000)}}
		search, _ := NewSearch(m, leads, [16]byte{})
		if _, _, err := search.Take(new([]byte), chunks); !errors.Is(err, fault.Protocol) || m.read > 0 {
			t.Errorf("%s: %v, after reading %d bytes", name, err, m.read)
		}
	}
}

func TestTheNumberOfChunksIsBoundedForLargeFiles(t *testing.T) {
	for bytes := int64(1); bytes <= 256<<30; bytes *= 2 {
		if size := chunkSize(bytes, MaxRounds); bytes/size > maxChunks || size > MaxSize {
			t.Errorf("%d bytes get chunks of %d", bytes, size)
		}
	}
}
