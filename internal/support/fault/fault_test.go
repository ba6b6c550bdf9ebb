package fault

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"testing"
)

func TestKindOf(t *testing.T) {
	for err, want := range map[error]Kind{
		errors.New("plain"): Other,
		Key:                 Key,
		fmt.Errorf("wrapped: %w", Storage.Errorf("inner")):      Storage,
		Refused.Errorf("outer: %w", Storage.Errorf("inner")):    Refused,
		fmt.Errorf("wrapped: %w", context.Canceled):             Interrupted,
		context.DeadlineExceeded:                                Interrupted,
		Timeout.Wrap(context.DeadlineExceeded):                  Timeout,
		errors.Join(errors.New("plain"), Usage.Errorf("inner")): Usage,
	} {
		if got := KindOf(err); got != want {
			t.Errorf("%q is of kind %d, want %d", err, got, want)
		}
	}
}

func TestWrapKeepsTheTextAndTheCause(t *testing.T) {
	err := Storage.Wrap(fs.ErrPermission)
	if err.Error() != fs.ErrPermission.Error() || !errors.Is(err, fs.ErrPermission) || !errors.Is(err, Storage) || errors.Is(err, Other) {
		t.Errorf("got %#v", err)
	}
	if err := Storage.Wrap(nil); err != nil {
		t.Errorf("nil became %v", err)
	}
}

// The values travel on the wire, so they may never change.
func TestKindsKeepTheirValuesAndDiffer(t *testing.T) {
	texts := make(map[string]bool)
	for i, kind := range []Kind{Other, Usage, Key, Timeout, Storage, Integrity, Refused, Protocol, Interrupted} {
		if int(kind) != i+1 || texts[kind.Error()] {
			t.Errorf("kind %d has the value %d and the text %q", i+1, kind, kind.Error())
		}
		texts[kind.Error()] = true
	}
}
