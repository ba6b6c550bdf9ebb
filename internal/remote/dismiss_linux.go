package remote

import (
	"context"
	"crypto/subtle"
	"io"
	"net"
	"time"

	"github.com/udmtransfer/udm/internal/files/naming"
)

// A near end that has logged in again cannot reach its old far end, which would wait for its timeout. So the
// new far end dismisses the old one through a local socket. Other users can see that socket's name, so the
// old transfer's key is the proof.

const dismissalTimeout = time.Second

func dismissalSocket(key string) string { return "@udm-far-end-" + naming.Hash(key) }

// AwaitDismissal returns true once Dismiss has been called with this key, and false when ctx ends.
func AwaitDismissal(ctx context.Context, key string) bool {
	listener, err := net.Listen("unix", dismissalSocket(key))
	if err == nil {
		defer context.AfterFunc(ctx, func() { _ = listener.Close() })()
		defer func() { _ = listener.Close() }()
	}
	for err == nil {
		var conn net.Conn
		if conn, err = listener.Accept(); err == nil && says(conn, key) {
			return true
		}
	}
	<-ctx.Done() // Without the socket, the timeout still holds.
	return false
}

func says(conn net.Conn, key string) bool {
	defer func() { _ = conn.Close() }()
	said := make([]byte, len(key))
	_ = conn.SetDeadline(time.Now().Add(dismissalTimeout))
	_, err := io.ReadFull(conn, said)
	return err == nil && subtle.ConstantTimeCompare(said, []byte(key)) == 1
}

// Dismiss stops the far end on this machine whose transfer has this key, if there still is one.
func Dismiss(key string) {
	if conn, err := net.DialTimeout("unix", dismissalSocket(key), dismissalTimeout); err == nil {
		_, _ = io.WriteString(conn, key) // If that fails, the far end has gone.
		_ = conn.Close()
	}
}
