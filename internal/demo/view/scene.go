// Package view draws one moment of the demo, for a terminal or as a picture.
package view

import (
	"time"

	"github.com/udmtransfer/udm/internal/demo/live"
	"github.com/udmtransfer/udm/internal/emulator"
	"github.com/udmtransfer/udm/transport"
)

// Cells is the width of a block on the screen. The demo's blocks have this many symbols, except
// with mirrors, whose layout is fixed.
const Cells = 32

// A Scene is the demo at one moment.
type Scene struct {
	Elapsed      time.Duration
	Bytes, Total int64
	K            int // the symbols in a block that is not short
	Links        []Link
	// Rows holds the latest blocks, by rising number.
	Rows []Row
	// Caption tells of the last thing that happened.
	Caption string
	// Selected is the link that keys act on, or -1 if there are no keys.
	Selected int
	// Feed is set for a live feed, which has no Rows and no Total.
	Feed *Feed
}

// A Feed is the state of a live feed that is sent in several ways.
type Feed struct {
	Latency, End time.Duration
	Paused       bool
	Ways         []Way
}

// A Way is one way of sending a Feed.
type Way struct {
	Name, About string
	live.Counts
	// History has the datagrams that were missed in each period of the links' History.
	History []int64
}

// A Link is the state of one emulated link, and the transfer's view of it.
type Link struct {
	Name string
	// State and Loss are the emulator's. Seen is the state that the dialler has detected.
	State emulator.State
	Loss  float64
	Seen  transport.LinkState
	// Rate is in bytes a second, and History has it over time, oldest first.
	Rate    float64
	History []RateSample
}

// A RateSample is a link's rate over a short period.
type RateSample struct {
	Rate float64
	Out  bool // stalled or dead
}

// A Row is a block, whole or still filling.
type Row struct {
	transport.Block
	Whole bool
	// Note says what happened while this was the newest block.
	Note string
}
