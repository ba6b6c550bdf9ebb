package demo

import (
	"cmp"
	"slices"

	"github.com/udmtransfer/udm/internal/demo/view"
	"github.com/udmtransfer/udm/transport"
)

// keptRows is more than any frame shows.
const keptRows = 64

// putRow records the state of a block in rows, which are sorted by block number. A whole block is
// never updated, because a status may be older than the event that completed the block.
func putRow(rows []view.Row, block transport.Block, whole bool) []view.Row {
	at, found := slices.BinarySearchFunc(rows, block.Number, func(r view.Row, number int64) int {
		return cmp.Compare(r.Number, number)
	})
	if !found {
		rows = slices.Insert(rows, at, view.Row{})
	}
	if !rows[at].Whole {
		rows[at].Block, rows[at].Whole = block, whole
	}
	return rows[max(0, len(rows)-keptRows):]
}
