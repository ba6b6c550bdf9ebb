//go:build !race

package scheduler_test

import (
	"bytes"

	"github.com/udmtransfer/udm/codec"
	"github.com/udmtransfer/udm/framing"
	"github.com/udmtransfer/udm/internal/block"
	"github.com/udmtransfer/udm/internal/receive/assembler"
)

// A receiver drives the assembler as package transport does.
type receiver struct {
	*assembler.Assembler
	w       *world
	decoder codec.Decoder
	buffers map[*byte]bool // all that the assembler ever made
	file    []byte
	ended   bool
	coded   int
	latest  *framing.Report // nil after any change
}

func newReceiver(w *world) *receiver {
	return &receiver{Assembler: assembler.New(w.geometry), w: w, buffers: make(map[*byte]bool), file: make([]byte, len(w.source))}
}

func (r *receiver) add(link int, run *framing.Symbols, symbols []byte) {
	r.latest = nil
	for i := range run.Count {
		symbol, err := r.Buffer(run.Size)
		r.w.must(err)
		copy(symbol, symbols[i*run.Size:])
		// One buffer more is the one being read into.
		if r.buffers[&symbol[0]] = true; r.w.geometry.Cost(len(r.buffers)-1) > r.w.geometry.Window*3/2 {
			r.w.Fatalf("the receiver made %d buffers for %+v", len(r.buffers), r.w.geometry)
		}
		whole, err := r.Add(link, run, run.Index+i, symbol)
		if r.w.must(err); whole != nil {
			r.w.after(r.w.IntN(r.w.workTime+1), func() { r.store(whole) })
		}
	}
}

func (r *receiver) store(whole *assembler.Block) {
	payload, err := whole.Decode(&r.decoder)
	r.w.must(err)
	b, err := block.NewOpener(r.w.geometry).Open(payload)
	r.w.must(err)
	switch here := r.file[b.Extent.Start:b.Extent.End]; b.Kind {
	case block.Data:
		if bytes.Equal(here, b.Content) {
			r.w.Fatalf("block %d brought bytes that were here", whole.Number)
		}
		copy(here, b.Content)
	case block.Check:
		if block.Hash(here) == [block.HashSize]byte(b.Content) {
			r.Finish(whole.Number + 1)
		}
	case block.End:
		r.ended = true
	}
	r.coded += whole.Coded()
	r.Finish(whole.Number)
	r.latest = nil
}

func (r *receiver) report() {
	if r.latest == nil {
		frame, err := framing.NewReader(bytes.NewReader(framing.Append(nil, r.Report()))).Next()
		r.w.must(err)
		r.latest = frame.(*framing.Report)
	}
	report := r.latest
	arrive := func() { r.w.sender.report(report) }
	for _, l := range r.w.links {
		if r.w.Float64() >= r.w.mishap {
			l.carry(0, arrive)
		}
		if r.w.Float64() < r.w.mishap/4 {
			l.carry(r.w.IntN(100), arrive)
		}
	}
}
