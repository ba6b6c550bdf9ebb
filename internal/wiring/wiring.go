// Package wiring holds the fields of a transport.Config that are not public: those that
// only udm's own commands and tests set. They are reached as wiring.Of(&config).
package wiring

import (
	"time"

	"github.com/udmtransfer/udm/internal/files/store/pending"
	"github.com/udmtransfer/udm/internal/paths"
	"github.com/udmtransfer/udm/internal/quota"
	"github.com/udmtransfer/udm/internal/send"
	"github.com/udmtransfer/udm/internal/senders"
	"github.com/udmtransfer/udm/internal/session"
)

// DefaultTimeout is what a Config.Timeout of zero stands for.
const DefaultTimeout = 2 * time.Minute

// Fields are the further arguments of a transfer. All may be zero.
type Fields struct {
	// Machine supplies the sockets, interfaces and name look-ups. Nil means the system.
	Machine paths.Machine
	// Accounts makes a cap with no period hold for all the transfers that are given it.
	Accounts *quota.Accounts
	// TunnelLimits is as in paths.Options.
	TunnelLimits *paths.Link
	// Confined and IsName are as in store.Options.
	Confined, IsName bool
	// Meter is told of the caps that a dialler draws on.
	Meter *quota.Meter
	// Outbox says that an outbox makes the transfer, and takes the receipts of its files.
	Outbox *send.Outbox
	// Pool keeps a dialler's connections from one transfer to the next.
	Pool *paths.Pool
	// Senders says who may call a listener, besides the holders of its Key, which may then be zero.
	Senders *senders.File
	// RelaySuffices says that the user has asked only for Relays, so that Listen may fail.
	RelaySuffices bool
	// Offers makes a listening Send ignore all of its Source but the size of blocks, and serve the transfers that are offered there.
	Offers *session.Offers
	// Recipient makes Send offer its transfer at such a listener, and neither dial nor listen.
	Recipient *session.Recipient
	// CallIn makes a dialling Send ignore its Source, and only let the listener hear from it.
	CallIn bool
	// OwnFiles are the key file and the like, which Receive must not delete.
	OwnFiles []string
	// Pending makes Receive list the files that it stores, for --on-file.
	Pending *pending.List
	// SharedMemory is as in session.Config. Tests set it to make memory short.
	SharedMemory int64
	// Copies makes a live feed send plain copies in place of coded symbols, for comparison.
	Copies bool
	// NoInline makes small files wait for the plan as large ones do, for comparison.
	NoInline bool
}

// Private is embedded in transport.Config. It adds no exported name to that type.
type Private struct{ fields Fields }

func (p *Private) wiring() *Fields { return &p.fields }

// Of returns the Fields of a *transport.Config.
func Of(config interface{ wiring() *Fields }) *Fields { return config.wiring() }
