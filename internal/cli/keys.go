package cli

import (
	"errors"
	"io"
	"os"

	"github.com/udmtransfer/udm/internal/lane/identity"
	"github.com/udmtransfer/udm/internal/senders"
	"github.com/udmtransfer/udm/internal/support/fault"
	"github.com/udmtransfer/udm/internal/wiring"
	"github.com/udmtransfer/udm/transport"
)

const (
	keyVariable = "UDM_KEY"
	maxKeyFile  = 4096
)

// onlyOnce is nonEmpty for a flag that says who is admitted, where a second value must not silently
// replace the first.
func onlyOnce(target *string, advice string) func(string) error {
	return func(value string) error {
		if *target != "" && *target != value {
			return errors.New("it is given twice; " + advice)
		}
		return nonEmpty(target)(value)
	}
}

func (o *options) checkSendersFlags() error {
	switch {
	case o.sendersPath == "":
	case o.dials():
		return fault.Usage.Errorf("--senders is for the end that listens; at the end that connects, give this machine's own key with --key-file")
	case o.side.sending && o.watch && o.keyFile != "":
		return fault.Usage.Errorf("--senders and --key-file do not go together in an outbox, because that key would have no folder of its own; give it a line in the senders file")
	case o.side.sending && !o.watch && o.source.RemoveSent:
		return fault.Usage.Errorf("--senders with --remove-sent needs --watch, which gives each sender the files of its own folder")
	case !o.keepsRunning() && o.side.sending:
		return fault.Usage.Errorf("--senders needs --watch, to give each sender the files of its own folder, or --serve, to offer them all the same files")
	case !o.keepsRunning():
		return fault.Usage.Errorf("--senders needs --serve")
	}
	return nil
}

// readKeys fills in who may be at the other end. A listener that was given neither a key nor senders
// generates a key, which is also returned. Otherwise the result is the zero Key.
func (o *options) readKeys(config *transport.Config) (generated transport.Key, err error) {
	switch variable := os.Getenv(keyVariable); {
	case o.keyFile != "":
		config.Key, err = readKeyFile(o.keyFile, keyVariable)
	case o.sendersPath != "": // A variable that the shell happens to have must not admit anyone.
		if variable != "" && !o.watch {
			o.warnings = append(o.warnings, errors.New(keyVariable+" is ignored beside --senders; to admit the holders of one shared key too, give it with --key-file"))
		}
	case variable != "":
		config.Key, err = parseKey(keyVariable, variable)
	case o.dials():
		err = fault.Usage.Errorf("no key: paste the command that the other end printed, or give the shared key in %s or --key-file", keyVariable)
	default:
		generated = transport.NewKey()
		config.Key = generated
	}
	if err != nil || o.sendersPath == "" {
		return generated, err
	}
	o.senders, err = senders.Open(o.sendersPath, senders.Reserved{Own: secretOf(config.Key), Relay: secretOf(config.RelayKey)})
	wiring.Of(config).Senders = o.senders
	return generated, err
}

func secretOf(key transport.Key) identity.Key {
	secret, _ := identity.ParseKey(key.String()) // The zero Key stays zero.
	return secret
}

// readKeyFile reads the file that takes the place of a variable.
func readKeyFile(path, variable string) (transport.Key, error) {
	file, err := os.Open(path)
	if err != nil {
		if _, notKey := transport.ParseKey(path); notKey == nil {
			return transport.Key{}, fault.Usage.Errorf("the flag for a key file takes the name of a file; a key itself goes in %s", variable)
		}
		return transport.Key{}, fault.Usage.Errorf("cannot read the key file: %w", err)
	}
	defer func() { _ = file.Close() }()
	contents, err := io.ReadAll(io.LimitReader(file, maxKeyFile+1))
	switch {
	case err != nil:
		return transport.Key{}, fault.Usage.Errorf("cannot read the key file: %w", err)
	case len(contents) > maxKeyFile:
		return transport.Key{}, fault.Usage.Errorf("%s is too large to be a key file; make one with --new-key", path)
	}
	return parseKey(path, string(contents))
}

func parseKey(origin, text string) (transport.Key, error) {
	key, err := transport.ParseKey(text)
	if err != nil {
		return key, fault.Usage.Errorf("%s: %w", origin, err)
	}
	return key, nil
}
