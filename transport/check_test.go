package transport_test

import (
	"errors"
	"path/filepath"
	"testing"

	"github.com/udmtransfer/udm/transport"
)

func TestCheckRefusesWhatSendRefusesWithoutReadingFiles(t *testing.T) {
	missing := []string{filepath.Join(t.TempDir(), "missing")}
	config := transport.Config{Key: transport.NewKey(), Links: []transport.Link{{Address: "127.0.0.1:1"}}}
	if err := (transport.Source{Paths: missing}).Check(config); err != nil {
		t.Errorf("settings that can work gave %v", err)
	}
	for name, c := range map[string]struct {
		config transport.Config
		source transport.Source
	}{
		"no key":               {transport.Config{Links: config.Links}, transport.Source{Paths: missing}},
		"no port":              {transport.Config{Key: config.Key, Links: []transport.Link{{Address: "host"}}}, transport.Source{Paths: missing}},
		"no paths":             {config, transport.Source{}},
		"a large block":        {config, transport.Source{Paths: missing, BlockSymbols: 4096, SymbolSize: 65536}},
		"a path as the name":   {config, transport.Source{Paths: missing, Name: "a/b"}},
		"one name for two":     {config, transport.Source{Paths: []string{"a", "b"}, Name: "c"}},
		"a broken pattern":     {config, transport.Source{Paths: missing, Exclude: []string{"[a"}}},
		"a file outside Paths": {config, transport.Source{Paths: missing, Only: []string{"../a"}}},
	} {
		checked := c.source.Check(c.config)
		_, sent := transport.Send(t.Context(), c.config, c.source)
		if !errors.Is(checked, transport.ErrInvalid) || sent == nil || checked.Error() != sent.Error() {
			t.Errorf("%s: Check gave %v, and Send %v", name, checked, sent)
		}
	}
}
