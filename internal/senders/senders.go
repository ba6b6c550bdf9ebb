// Package senders reads the senders file, which says who may call a listener and on what terms.
package senders

import "github.com/udmtransfer/udm/internal/lane/identity"

// A Sender is one line of the file. The zero Sender stands for whoever has the listener's own key.
type Sender struct {
	// Name is also that of the sender's folder.
	Name string
	Key  identity.Key
	// Quota bounds the bytes that the folder holds. Zero means no bound.
	Quota int64
	// Overwrite and KeepBoth replace the listener's own choice, if either is set.
	Overwrite, KeepBoth bool
}
