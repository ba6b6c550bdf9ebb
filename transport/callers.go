package transport

import (
	"context"
	"slices"
	"sync"

	"github.com/udmtransfer/udm/framing"
	"github.com/udmtransfer/udm/internal/lane/identity"
	"github.com/udmtransfer/udm/internal/relay"
	"github.com/udmtransfer/udm/internal/senders"
	"github.com/udmtransfer/udm/internal/wiring"
)

// callers knows who may call a listener: the holders of its own key, and those in its senders file.
type callers struct {
	own     identity.Key
	file    *senders.File // nil if there is none
	keyring *identity.Keyring
	relays  []*relay.Listener
}

func (c *call) newCallers() *callers {
	own := c.config.Key.secret
	callers := &callers{own: own, file: wiring.Of(&c.config).Senders, keyring: identity.NewKeyring(own, framing.ALPN, c.machine.ID())}
	callers.loadKeys()
	return callers
}

// listed returns the keys of the senders file.
func (c *callers) listed() (keys []identity.Key) {
	if c.file != nil {
		for _, s := range c.file.Current().All() {
			keys = append(keys, s.Key)
		}
	}
	return keys
}

func (c *callers) loadKeys() {
	c.keyring.Set(c.listed())
	for _, l := range c.relays {
		c.tell(l)
	}
}

// addRelay must come before follow.
func (c *callers) addRelay(l *relay.Listener) {
	c.relays = append(c.relays, l)
	c.tell(l)
}

func (c *callers) tell(l *relay.Listener) {
	l.SetKeys(slices.DeleteFunc(append(c.listed(), c.own), identity.Key.IsZero))
}

// identify is a session.Config's Identify.
func (c *callers) identify(caller identity.PublicKey) (senders.Sender, bool) {
	key, known := c.keyring.KeyOf(caller)
	if !known || key == c.own {
		return senders.Sender{}, known
	}
	return c.file.Current().WithKey(key)
}

// follow keeps up with the senders file until stop is called, and calls changed after each change.
func (c *callers) follow(changed func(), warn func(error)) (stop func()) {
	ctx, cancel := context.WithCancel(context.Background())
	var following sync.WaitGroup
	if c.file != nil {
		following.Go(func() { c.file.Follow(ctx, func() { c.loadKeys(); changed() }, warn) })
	}
	return func() {
		cancel()
		following.Wait()
	}
}
