package main

import (
	"encoding/json"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"
)

// nfpm is pinned here so that its dependencies stay out of go.mod. Later
// versions need a newer Go than udm does.
const nfpm = "github.com/goreleaser/nfpm/v2/cmd/nfpm@v2.46.3"

const debianDescription = `move files over several unreliable links at once
udmsend and udmrecv use Wi-Fi and LTE, two providers or a satellite together.
Any link may stall or die, and the transfer goes on at the speed of the others.
It is encrypted and verified, and resumes after an interruption.

udmrelay joins two ends that are both behind NAT.
udmdemo shows such a transfer over emulated links.`

// debianOverrides tells lintian which of its findings are intended.
const debianOverrides = `udm: statically-linked-binary
# The notices of the modules that are linked in are copied whole.
udm: copyright-file-contains-full-apache-2-license
udm: copyright-not-using-common-license-for-apache2
`

// nfpmConfig is written as JSON, which nfpm reads as YAML.
type nfpmConfig struct {
	Name          string     `json:"name"`
	Arch          string     `json:"arch"`
	Version       string     `json:"version"`
	VersionSchema string     `json:"version_schema"`
	Section       string     `json:"section"`
	Priority      string     `json:"priority"`
	Maintainer    string     `json:"maintainer"`
	Description   string     `json:"description"`
	Suggests      []string   `json:"suggests"`
	Contents      []nfpmFile `json:"contents"`
}

type nfpmFile struct {
	Source      string `json:"src"`
	Destination string `json:"dst"`
	Info        struct {
		Mode fs.FileMode `json:"mode"`
	} `json:"file_info"`
}

func (r *release) debianLayout(c contents) []file {
	changelog := fmt.Sprintf("udm (%s) unstable; urgency=medium\n\n  * Build of udm %s. The git history has the changes.\n\n -- %s  %s\n",
		debianVersion(r.version), r.version, r.maintainer, r.date.Format(time.RFC1123Z))
	var units []file
	for _, f := range c.units {
		units = append(units, plain(f.name, strings.ReplaceAll(string(f.data), "/usr/local/bin/", "/usr/bin/")))
	}
	return slices.Concat(
		under("/usr/bin", c.commands),
		under("/usr/lib/systemd/system", units),
		under("/usr/share/man/man1", eachGzipped(c.manuals...)),
		under("/usr/share/bash-completion/completions", c.bash),
		under("/usr/share/zsh/vendor-completions", c.zsh),
		under("/usr/share/fish/vendor_completions.d", c.fish),
		under("/usr/share/doc/udm", slices.Concat(
			c.docs, eachGzipped(plain("changelog", changelog)), []file{plain("copyright", c.licence+"\n"+c.notices)},
		)),
		[]file{plain("/usr/share/lintian/overrides/udm", debianOverrides)},
	)
}

func eachGzipped(files ...file) (packed []file) {
	for _, f := range files {
		packed = append(packed, file{f.name + ".gz", f.mode, gzipped(f.data)})
	}
	return packed
}

func (r *release) packDeb(c contents, arch string) ([]byte, error) {
	folder, err := os.MkdirTemp(r.scratch, "deb-")
	if err != nil {
		return nil, err
	}
	config := nfpmConfig{
		Name: "udm", Arch: arch, Version: debianVersion(r.version), VersionSchema: "none",
		Section: "net", Priority: "optional", Maintainer: r.maintainer,
		Description: debianDescription, Suggests: []string{"openssh-client"},
	}
	for i, f := range r.debianLayout(c) {
		entry := nfpmFile{Source: filepath.Join(folder, strconv.Itoa(i)), Destination: f.name}
		entry.Info.Mode = f.mode
		config.Contents = append(config.Contents, entry)
		if err := os.WriteFile(entry.Source, f.data, 0o600); err != nil {
			return nil, err
		}
	}
	encoded, err := json.Marshal(config)
	if err != nil {
		return nil, err
	}
	configPath, debPath := filepath.Join(folder, "nfpm.yaml"), filepath.Join(folder, "udm.deb")
	if err := os.WriteFile(configPath, encoded, 0o600); err != nil {
		return nil, err
	}
	epoch := "SOURCE_DATE_EPOCH=" + strconv.FormatInt(r.date.Unix(), 10)
	if _, err := run([]string{epoch}, "go", "run", nfpm, "package", "--config", configPath, "--target", debPath); err != nil {
		return nil, err
	}
	return os.ReadFile(debPath)
}
