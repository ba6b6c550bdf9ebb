package cli

import (
	"errors"
	"os"
	"slices"
	"strings"

	"github.com/udmtransfer/udm/internal/support/endpoint"
	"github.com/udmtransfer/udm/internal/support/fault"
	"github.com/udmtransfer/udm/transport"
)

const relayKeyVariable, relayOption = "UDM_RELAY_KEY", ",relay"

// listens reports whether a flag makes this end the listener. udmrecv is one without any.
func (o *options) listens() bool { return len(o.listen)+len(o.relays) > 0 }

// readRelays fills in where a listener waits besides its own ports.
func (o *options) readRelays(config *transport.Config) (err error) {
	if len(o.relays) == 0 {
		if o.relayKeyFile != "" {
			return fault.Usage.Errorf("--relay-key-file needs --relay; the end that connects needs only the transfer's key")
		}
		return nil
	}
	for _, spec := range o.relays {
		link, err := o.parseLink(spec)
		if err != nil {
			return fault.Usage.Errorf("--relay: %w", err)
		}
		config.Relays = append(config.Relays, link)
	}
	disambiguateNames(config.Relays)
	if config.RelayKey, err = readRelayKey(o.relayKeyFile); errors.Is(err, errNoRelayKey) {
		return fault.Usage.Errorf("--relay needs the relay's own key; give it in %s or --relay-key-file", relayKeyVariable)
	}
	return err
}

var errNoRelayKey = fault.Usage.Errorf("no key: make one with udmrelay --new-key >relay.key, and give it with --key-file or in %s", relayKeyVariable)

// readRelayKey reads a file, or without one the variable.
func readRelayKey(path string) (transport.Key, error) {
	switch variable := os.Getenv(relayKeyVariable); {
	case path != "":
		return readKeyFile(path, relayKeyVariable)
	case variable != "":
		return parseKey(relayKeyVariable, variable)
	}
	return transport.Key{}, errNoRelayKey
}

// relayLinks returns the links by which the other end reaches a listener's relays.
func relayLinks(relays []transport.Link) (links []string) {
	for _, l := range relays {
		if link := strings.TrimSuffix(l.Address, ":"+endpoint.DefaultPort) + relayOption; !slices.Contains(links, link) {
			links = append(links, link)
		}
	}
	return links
}
