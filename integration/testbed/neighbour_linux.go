package main

import (
	"context"
	"fmt"
	"math"
	"sync/atomic"
	"time"

	"github.com/udmtransfer/udm/integration/lab"
)

// headStart lets the Cubic flow fill the link and its queue before udm begins.
const headStart = 3 * time.Second

func (b *bench) neighbourTable(ctx context.Context) error {
	b.printRow("scenario", "Cubic keeps")
	for _, s := range b.scenarios {
		median, err := b.median(s, "beside Cubic", func(t trial) (figure, error) {
			share, err := b.neighbourShare(ctx, t)
			return figure{value: share}, err
		})
		if err != nil {
			return err
		}
		b.printRow(s.name, fmt.Sprintf("%.1f%%", 100*median.value))
	}
	return nil
}

// neighbourShare returns what an endless Cubic flow on the first link delivers
// while udm runs, as a share of that link's rate.
func (b *bench) neighbourShare(parent context.Context, t trial) (float64, error) {
	ctx, cancel := context.WithTimeout(parent, headStart+b.limit)
	defer cancel()
	cubic, err := listenTCP(ctx, t.network, "cubic", false)
	if err != nil {
		return 0, err
	}
	send, err := b.udm(ctx, t.network, t.source, t.target)
	if err != nil {
		return 0, err
	}
	t.connect()
	var received byteCounter
	ended := make(chan error, 1)
	go func() { ended <- cubic.run(ctx, &received, lab.Random(math.MaxInt64)) }()
	select {
	case <-time.After(headStart):
	case <-ctx.Done():
	}

	start, before := time.Now(), received.Load()
	err = send()
	seconds, during := time.Since(start).Seconds(), received.Load()-before
	late, broke := ctx.Err() != nil, len(ended) > 0
	cancel()
	switch flowErr := <-ended; {
	case late:
		return 0, fmt.Errorf("udm had not finished after %v; raise -limit", b.limit)
	case broke:
		return 0, fmt.Errorf("the Cubic flow broke: %w", flowErr)
	case err != nil:
		return 0, err
	}
	rate := t.specs[0].Rate * 1e6 / 8
	room := rate * seconds
	b.describe(t, "Cubic had %.1f%% of the link's rate alone; then for %.2f s it had %.1f%% and udm %.1f%%",
		100*float64(before)/(rate*headStart.Seconds()), seconds, 100*float64(during)/room, 100*float64(t.scenario.bytes())/room)
	return float64(during) / room, lab.Compare(t.source, t.target)
}

type byteCounter struct{ atomic.Int64 }

func (c *byteCounter) Write(p []byte) (int, error) {
	c.Add(int64(len(p)))
	return len(p), nil
}
