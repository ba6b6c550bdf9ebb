package transport_test

import (
	"bytes"
	"context"
	"errors"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/udmtransfer/udm/framing"
	"github.com/udmtransfer/udm/internal/block"
	"github.com/udmtransfer/udm/internal/files/manifest"
	"github.com/udmtransfer/udm/internal/lane"
	"github.com/udmtransfer/udm/internal/support/fault"
	"github.com/udmtransfer/udm/transport"
)

// In this file every message is valid by itself. What counts is what came before it, in
// the same transfer or in an earlier one.

func (m *mockPeer) greetWithSavings(transfer byte) {
	hello := mockHello(true)
	hello.Features, hello.Transfer[0] = framing.FeatureSavings, transfer
	_, err := m.greet(m.Lane, hello)
	m.must(err)
}

// mockOver offers "f" to a receiver that has a file of that name with these contents.
func mockOver(t *testing.T, to transport.Destination, content []byte) *mockPeer {
	m := mockDial(t, 0, mockReceive(to))
	m.must(os.WriteFile(filepath.Join(to.Path, "f"), content, 0o600))
	m.greetWithSavings(1)
	m.offer(int64(len(content)))
	return m
}

func mockCheckOf(content []byte, start, end int) mockBlock {
	hash := block.Hash(content[start:end])
	return mockCheck(int64(start), end-start, hash[:])
}

// sendAndWait returns once the receiver has acted on a block.
func (m *mockPeer) sendAndWait(b mockBlock) {
	number := m.next
	m.send(b)
	for !slices.ContainsFunc(mockAwait[*framing.Report](m).Finished, func(r framing.Range) bool { return r.Start <= number && number < r.End }) {
		continue
	}
}

func TestMockSenderGetsOneAlignedLookAtEachByte(t *testing.T) {
	const size = 3 * mockCapacity
	zeros := make([]byte, size)
	check := func(start, end int) mockBlock { return mockCheckOf(zeros, start, end) }
	blank := func(kind block.Kind, start, end int) mockBlock {
		return mockBlock{kind: kind, encoding: 2, offset: int64(start), length: end - start}
	}
	for name, c := range map[string]struct {
		blocks []mockBlock
		text   string
	}{
		"one byte":           {[]mockBlock{check(0, 1)}, "not aligned"},
		"the last byte":      {[]mockBlock{check(size-1, size)}, "not aligned"},
		"a hole of one byte": {[]mockBlock{blank(block.Hole, 7, 8)}, "not aligned"},
		"nothing":            {[]mockBlock{check(0, 0)}, "empty"},
		"a match again":      {[]mockBlock{check(0, mockCapacity), check(0, mockCapacity)}, "twice"},
		"a guess again":      {[]mockBlock{mockCheckOf(noise(size), 0, mockCapacity), check(0, mockCapacity)}, "twice"},
		"a part again":       {[]mockBlock{check(0, mockCapacity), check(512, 1024)}, "twice"},
		"a hole again":       {[]mockBlock{blank(block.Hole, 0, 1024), blank(block.Hole, 512, size)}, "twice"},
		"a hole, then check": {[]mockBlock{blank(block.Hole, 0, 1024), check(0, 512)}, "twice"},
		"zeros again":        {[]mockBlock{blank(block.Data, 5, 6), blank(block.Data, 5, 6)}, "twice"},
		"data after a match": {[]mockBlock{check(0, mockCapacity), mockData(0, mockCapacity)}, "twice"},
	} {
		t.Run(name, func(t *testing.T) {
			mockFrugal(t)
			to := transport.Destination{Path: t.TempDir(), Overwrite: true}
			m, last := mockOver(t, to, zeros), len(c.blocks)-1
			for _, b := range c.blocks[:last] {
				m.sendAndWait(b)
			}
			m.send(c.blocks[last])
			m.expect(fault.Protocol, c.text)
			if got, err := os.ReadFile(filepath.Join(to.Path, "f")); err != nil || !bytes.Equal(got, zeros) {
				t.Errorf("the file has changed: %v", err)
			}
		})
	}
}

func TestMockSenderMayCheckAndMendInAnyOrder(t *testing.T) {
	const blocks = 6
	old := noise(blocks*mockCapacity - 7)
	for seed := range uint64(10) {
		r, want := rand.New(rand.NewPCG(seed, 0)), slices.Clone(old)
		to := transport.Destination{Path: t.TempDir(), Overwrite: true}
		m := mockOver(t, to, old)
		for _, n := range r.Perm(blocks) {
			start, end := n*mockCapacity, min((n+1)*mockCapacity, len(old))
			switch r.IntN(3) {
			case 0:
				m.sendAndWait(mockCheckOf(want, start, end))
			case 1:
				clear(want[start:end])
				m.sendAndWait(mockBlock{kind: block.Hole, encoding: 2, offset: int64(start), length: end - start})
			default:
				want[start+r.IntN(end-start)]++
				m.sendAndWait(mockCheckOf(want, start, end))
				m.next-- // the data takes the number that the check has kept for it
				m.sendAndWait(mockPlain(block.Data, int64(start), want[start:end]))
			}
		}
		m.send(mockEnd(int64(len(want))))
		m.Close(lane.Ended(*mockAwait[*framing.Result](m)))
		m.must(<-m.outcome)
		if got, err := os.ReadFile(filepath.Join(to.Path, "f")); err != nil || !bytes.Equal(got, want) {
			t.Errorf("seed %d: the file is not what was sent: %v", seed, err)
		}
	}
}

// transfer runs a whole one on the mock's lane, with a few bytes in each file, and returns its result.
func (m *mockPeer) transfer(number byte, entries ...mockEntry) (result framing.Result) {
	m.next = 0
	m.greetWithSavings(number)
	m.send(mockManifest(entries...))
	for {
		frame, err := m.Next()
		reason, _ := lane.CloseReasonOf(err)
		result, ended := reason.Result()
		switch f := frame.(type) {
		case *framing.Plan:
			var size int64
			for _, e := range entries {
				size += e.size
			}
			if size > 0 {
				m.send(mockData(0, int(size)))
			}
			m.send(mockEnd(size))
		case *framing.Result:
			result, ended = *f, true
		}
		if ended || err != nil {
			m.Close(lane.Ended(result))
			return result
		}
	}
}

// Each series of transfers first plants a symlink, and then tries to write through it.
func TestMockSenderCannotLeaveTheFolderInSeveralTransfers(t *testing.T) {
	file, folder := mockEntry{name: "planted", size: 3}, mockEntry{kind: manifest.Dir, name: "way"}
	inFolder := mockEntry{back: 1, name: "planted", size: 3}
	for _, form := range []string{"serve", "serve, moved away", "one by one", "one by one, over a file"} {
		for _, to := range []transport.Destination{{}, {Overwrite: true}, {KeepBoth: true}} {
			t.Run(form, func(t *testing.T) {
				t.Parallel()
				outside := t.TempDir()
				to.Path = filepath.Join(t.TempDir(), "out")
				serving := strings.HasPrefix(form, "serve")
				call := func(ctx context.Context, config transport.Config) (transport.Status, error) {
					config.Serve = serving
					return transport.Receive(ctx, config, to)
				}
				symlink := mockEntry{kind: manifest.Symlink, name: "way", target: filepath.ToSlash(outside)}
				var m *mockPeer
				for i, entries := range [][]mockEntry{{symlink}, {file}, {folder, inFolder}, {symlink}, {folder, inFolder}} {
					if form == "one by one, over a file" && i == 0 {
						if err := os.WriteFile(to.Path, nil, 0o600); err != nil {
							t.Fatal(err)
						}
					}
					if form == "serve, moved away" && i == 3 {
						m.must(os.Rename(to.Path, to.Path+".old"))
					}
					if serving && m != nil {
						m.Lane = m.dial()
					} else {
						m = mockDial(t, 0, call)
					}
					result := m.transfer(byte(i+1), entries...)
					if !serving {
						if err := <-m.outcome; (err == nil) != (result.Code == 0) {
							t.Errorf("the receiver says %v, and has told %+v", err, result)
						}
					}
					if i == 0 && (result.Code == 0) != serving {
						t.Errorf("the symlink was met with %+v", result)
					}
					info, err := os.Lstat(to.Path)
					if left, _ := os.ReadDir(outside); len(left) > 0 || !errors.Is(err, os.ErrNotExist) && info.Mode()&os.ModeSymlink != 0 {
						t.Fatalf("after transfer %d, --out is a symlink or %v lies outside", i+1, left)
					}
				}
			})
		}
	}
}
