package send

import (
	"math"
	"math/rand/v2"

	"github.com/udmtransfer/udm/framing"
	"github.com/udmtransfer/udm/internal/files/sparse"
	"github.com/udmtransfer/udm/internal/support/extent"
	"github.com/udmtransfer/udm/internal/support/fault"
)

// checkRoom refuses to begin what surely will not fit at the receiver. Zeros take no
// room there, and only the sender can tell how much of the missing bytes they are.
func checkRoom(room framing.Room, files Files, missing extent.Set) error {
	if !room.Limited {
		return nil
	}
	var data extent.Set
	for _, e := range missing {
		data = append(data, files.Holes().Gaps(e)...)
	}
	if data.Len() <= room.Limit || minDataShare(files, data)*float64(data.Len()) <= float64(room.Limit) {
		return nil
	}
	return fault.Storage.Errorf("there is too little room: %s; make room or choose another --out, then run the transfer again", room.Warning)
}

// minDataShare returns a lower bound on the share of data that is not in pages of zeros. It divides
// data into equal parts, and reads one page at random from each.
func minDataShare(files Files, data extent.Set) float64 {
	const samples, pageSize = 400, 4096
	m, total, page := files.Manifest(), data.Len(), make([]byte, pageSize)
	random := rand.New(rand.NewPCG(uint64(total), 0))
	var withData float64
	var passed int64 // the bytes of data that were dropped from its front
	for k := range samples {
		at := min(total-1, int64((float64(k)+random.Float64())/samples*float64(total)))
		for at-passed >= data[0].Len() {
			passed, data = passed+data[0].Len(), data[1:]
		}
		at += data[0].Start - passed
		for piece := range m.Pieces(extent.Extent{Start: at, End: at + 1}) {
			piece.Start, piece.Offset = at-piece.Offset%pageSize, piece.Offset-piece.Offset%pageSize
			piece.End = min(piece.Start+pageSize, m.Extent(piece.Entry).End)
			if p := page[:piece.Len()]; files.Read(piece, p) == nil && !sparse.IsZero(p) {
				withData++
			}
		}
	}
	// The margin is four standard deviations, and a constant for a sample of all or none, whose
	// deviation is zero.
	share := withData / samples
	return share - 4*math.Sqrt(share*(1-share)/samples) - 12.0/samples
}
