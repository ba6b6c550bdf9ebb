package main

import (
	_ "embed"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"slices"

	"github.com/udmtransfer/udm/internal/cli"
	"github.com/udmtransfer/udm/internal/demo"
	"github.com/udmtransfer/udm/internal/manual"
	"github.com/udmtransfer/udm/internal/support/platform"
)

const versionVariable = "github.com/udmtransfer/udm/internal/support/program.release"

//go:embed udmrelay.service
var relayUnit string

// A file is one member of an archive or a package.
type file struct {
	name string // with slashes
	mode fs.FileMode
	data []byte
}

func plain(name, text string) file { return file{name, 0o644, []byte(text)} }

// contents are the files for one target. Its archive and its packages each lay them out in their own way.
type contents struct {
	commands, manuals, bash, zsh, fish, docs []file
	units                                    []file // for systemd, with the commands in /usr/local/bin
	licence, notices                         string
}

func (r *release) gather(t platform.Platform) (c contents, err error) {
	built := filepath.Join(r.scratch, t.Name())
	if _, err := run(t.Environment(), "go", "build", "-trimpath", "-buildvcs=false",
		"-ldflags=-s -w -X "+versionVariable+"="+r.version, "-o", built+string(filepath.Separator), "./cmd/..."); err != nil {
		return c, err
	}
	if c.commands, err = read(os.DirFS(built), 0o755, "*"); err != nil {
		return c, err
	}
	for _, page := range append(cli.Pages(), demo.Page()) {
		c.manuals = append(c.manuals, plain(page.Name+".1", manual.Roff(page, r.version, r.date)))
		c.bash = append(c.bash, plain(page.Name, manual.Bash(page)))
		c.zsh = append(c.zsh, plain("_"+page.Name, manual.Zsh(page)))
		c.fish = append(c.fish, plain(page.Name+".fish", manual.Fish(page)))
	}
	if t.OS == "linux" {
		c.units = []file{plain("udmrelay.service", relayUnit)}
	}
	if c.docs, err = read(os.DirFS("."), 0o644, "README.md", "docs/*.md", "docs/internals/*.md", "docs/*.svg"); err != nil {
		return c, err
	}
	licence, err := os.ReadFile("LICENSE")
	if err != nil {
		return c, err
	}
	c.licence = string(licence)
	c.notices, err = notices(t)
	return c, err
}

// archiveLayout arranges the files under bin, lib and share, so that they can be copied to a prefix
// such as /usr/local.
func (c contents) archiveLayout() []file {
	return slices.Concat(
		[]file{plain("LICENSE", c.licence), plain("NOTICES", c.notices)},
		c.docs,
		under("bin", c.commands),
		under("lib/systemd/system", c.units),
		under("share/man/man1", c.manuals),
		under("share/bash-completion/completions", c.bash),
		under("share/zsh/site-functions", c.zsh),
		under("share/fish/vendor_completions.d", c.fish),
	)
}

func under(folder string, files []file) (moved []file) {
	for _, f := range files {
		moved = append(moved, file{path.Join(folder, f.name), f.mode, f.data})
	}
	return moved
}

// read returns the files that match the patterns, and gives them a mode that no umask has touched.
func read(root fs.FS, mode fs.FileMode, patterns ...string) (files []file, err error) {
	for _, pattern := range patterns {
		names, err := fs.Glob(root, pattern)
		if err != nil {
			return nil, err
		}
		for _, name := range names {
			data, err := fs.ReadFile(root, name)
			if err != nil {
				return nil, err
			}
			files = append(files, file{name, mode, data})
		}
	}
	return files, nil
}
