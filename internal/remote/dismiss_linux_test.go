package remote

import (
	"crypto/rand"
	"io"
	"net"
	"strings"
	"testing"
	"time"
)

func TestOnlyItsKeyDismissesAFarEnd(t *testing.T) {
	key, dismissed := rand.Text(), make(chan bool, 1)
	go func() { dismissed <- AwaitDismissal(t.Context(), key) }()
	stranger, err := net.Dial("unix", dismissalSocket(key))
	for ; err != nil; stranger, err = net.Dial("unix", dismissalSocket(key)) {
		time.Sleep(time.Millisecond)
	}
	defer func() { _ = stranger.Close() }()
	_, _ = io.WriteString(stranger, strings.ToLower(key))
	_, _ = io.ReadAll(stranger)
	another, err := net.Dial("unix", dismissalSocket(key))
	if err != nil || len(dismissed) > 0 {
		t.Fatalf("a wrong key has dismissed it: %v", err)
	}
	_ = another.Close()
	if Dismiss(key); !<-dismissed {
		t.Error("its key has not")
	}
}
