package cli

import (
	"cmp"
	"slices"
	"strings"

	"github.com/udmtransfer/udm/internal/support/endpoint"
	"github.com/udmtransfer/udm/internal/support/fault"
	"github.com/udmtransfer/udm/internal/wiring"
	"github.com/udmtransfer/udm/transport"
)

// config turns the options into transport's settings. generatedKey is the result of readKeys.
func (o *options) config() (config transport.Config, generatedKey transport.Key, err error) {
	config = transport.Config{AllInterfaces: o.allInterfaces, Serve: o.serve, MaxTransfers: o.maxTransfers, Timeout: o.timeout, State: o.state}
	wiring.Of(&config).OwnFiles = []string{o.keyFile, o.relayKeyFile, o.sendersPath}
	config.Remember, config.Checksum, config.Changes, config.DryRun = true, o.sync.checksum, o.sync.changes, o.sync.dryRun
	if err := cmp.Or(o.checkFeedFlags(), o.checkWatchFlags(), o.checkSSHFlags(), o.checkConflictFlags(), o.checkSyncFlags()); err != nil {
		return config, generatedKey, err
	}
	if o.usesSSH() {
		o.ssh.links, err = o.viaLinks()
		return config, generatedKey, err
	}
	if err := cmp.Or(o.checkDirection(), o.checkSendersFlags()); err != nil {
		return config, generatedKey, err
	}
	if config.Links, config.Listen, err = o.addresses(); err != nil {
		return config, generatedKey, err
	}
	if err := o.readRelays(&config); err != nil {
		return config, generatedKey, err
	}
	wiring.Of(&config).RelaySuffices = len(o.relays) > 0 && len(o.listen) == 0
	if len(o.mirrors) > 0 {
		config.Mirrors, config.Links = config.Links, nil
	}
	generatedKey, err = o.readKeys(&config)
	return config, generatedKey, err
}

func (o *options) checkConflictFlags() error {
	if o.overwrite && o.keepBoth {
		return fault.Usage.Errorf("--overwrite and --keep-both do not go together: a file that differs is either replaced or kept")
	}
	return nil
}

func (o *options) dials() bool { return len(o.links)+len(o.mirrors) > 0 }

func (o *options) checkDirection() error {
	dials, dialFlag := o.dials(), o.side.dialFlag
	if len(o.mirrors) > 0 {
		dialFlag = "--mirror"
	}
	switch {
	case len(o.mirrors) > 0 && len(o.links) > 0:
		return fault.Usage.Errorf("--mirror and --from do not go together; name every sender with --mirror, and repeat a sender's address to use several links to it")
	case dials && len(o.listen) > 0:
		return fault.Usage.Errorf("%s and --listen do not go together: one end connects, and the other listens", dialFlag)
	case dials && len(o.relays) > 0:
		return fault.Usage.Errorf("--relay is for the end that listens; to connect through a relay, write %s HOST,relay", dialFlag)
	case dials && o.serve && (o.side.sending || len(o.mirrors) > 0):
		return fault.Usage.Errorf("--serve is for the end that listens, and does not go with %s", dialFlag)
	case dials && o.maxTransfers > 0:
		return fault.Usage.Errorf("--max-transfers is for the end that listens, and does not go with %s", dialFlag)
	case o.maxTransfers > 1 && !o.keepsRunning():
		return fault.Usage.Errorf("--max-transfers needs --serve, since a listener otherwise takes only one transfer")
	case !dials && len(o.relays) == 0 && o.allInterfaces:
		return fault.Usage.Errorf("--all-interfaces is for the end that connects, and needs %s HOST; a listener uses them all anyway, except at a --relay", dialFlag)
	case !dials && !o.listens() && o.side.sending && len(o.operands) > 1 && isRemote(o.operands[0]):
		return fault.Usage.Errorf("udmsend only sends; to fetch from another machine, give udmrecv these arguments")
	case !dials && !o.listens() && o.side.sending:
		return fault.Usage.Errorf("say where to send: end the command with HOST:DEST to go through ssh, give --to HOST for a waiting udmrecv, or wait for one with --listen :%s", endpoint.DefaultPort)
	case o.serve && o.isPipe():
		return fault.Usage.Errorf("--serve does not go with - or --exec, because a pipe carries one transfer")
	}
	return nil
}

func (o *options) addresses() (links []transport.Link, listen []string, err error) {
	for _, spec := range slices.Concat(o.links, o.mirrors) {
		link, err := o.parseLink(spec)
		if err != nil {
			return nil, nil, err
		}
		links = append(links, link)
	}
	if listen, err = parseListen(o.listen); err == nil && links == nil && listen == nil && !o.side.sending {
		listen = []string{defaultListen}
	}
	disambiguateNames(links)
	return links, listen, err
}

const defaultListen = ":" + endpoint.DefaultPort

func parseListen(values []string) (addresses []string, err error) {
	for _, typed := range values {
		if strings.Contains(typed, ",") {
			return nil, fault.Usage.Errorf("--listen %q: it takes one address and no options; repeat it for more addresses, and give link options at the end that connects", typed)
		}
		address, err := endpoint.ParseLocal(typed)
		if err != nil {
			return nil, fault.Usage.Errorf("--listen %q: %w", typed, err)
		}
		addresses = append(addresses, address)
	}
	return addresses, nil
}

// disambiguateNames adds the dev= or bind= of a link to its default name, if another link has the
// same address. A link with a daily or monthly cap always gets that suffix. Its usage is
// recorded by name, so the name must not depend on the other links.
func disambiguateNames(links []transport.Link) {
	count := make(map[string]int)
	for _, link := range links {
		count[link.Address]++
	}
	for i, link := range links {
		if link.Name == "" && nameSuffix(link) != "" && (count[link.Address] > 1 || link.CapPeriod != "") {
			links[i].Name = link.Address + nameSuffix(link)
		}
	}
}

// nameSuffix is the suffix for the name of a link that has dev= or bind=.
func nameSuffix(link transport.Link) string {
	if link.Device == "" && !link.Bind.IsValid() {
		return ""
	}
	return "/" + cmp.Or(link.Device, link.Bind.String())
}
