package handles

import (
	"errors"
	"io/fs"
	"testing"
)

type counted struct{ open *int }

func (c counted) Close() error {
	*c.open--
	return nil
}

func TestBoundedAndNeverClosedInUse(t *testing.T) {
	var c Cache[counted]
	var open, opens int
	opener := func() (counted, error) {
		open, opens = open+1, opens+1
		return counted{&open}, nil
	}
	nothing := func(counted) error { return nil }
	err := c.Use(-1, opener, func(counted) error {
		for key := range 100 {
			if err := errors.Join(c.Use(key, opener, nothing), c.Use(key, opener, nothing), c.Use(-1, opener, nothing)); err != nil {
				return err
			}
		}
		if open != maxIdle+1 || opens != 101 {
			t.Errorf("%d open after %d opens", open, opens)
		}
		err := c.Close()
		if open != 1 {
			t.Errorf("%d open after Close, want the one in use", open)
		}
		return err
	})
	if err != nil || open != 0 {
		t.Errorf("%d left open, error %v", open, err)
	}
	if err := c.Use(0, opener, nothing); !errors.Is(err, fs.ErrClosed) {
		t.Errorf("got %v after Close", err)
	}
}
