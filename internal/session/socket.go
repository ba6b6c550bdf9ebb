package session

import (
	"context"
	"sync"
	"time"

	"github.com/udmtransfer/udm/internal/lane"
)

// A socket is a Dialer and the dials that run on it.
type socket struct {
	lane.Dialer
	turn    int
	stream  bool // its lanes are on TCP
	began   time.Time
	ctx     context.Context
	cancel  context.CancelFunc
	dials   sync.WaitGroup
	pending int
}

// cancelDials ends the socket's dials, and leaves the socket open.
func (s *socket) cancelDials() {
	if s != nil {
		s.cancel()
		s.dials.Wait()
		s.pending = 0
	}
}

func (s *socket) drop() {
	if s != nil {
		s.cancelDials()
		s.Close()
	}
}
