// Release builds udm's archives, Debian packages and checksums. Run it at the top of
// the repository; docs/install.md has the details.
//
//	go run ./internal/release [--version v1.2.0] [--out dist] [TARGET]...
package main

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/spf13/pflag"

	"github.com/udmtransfer/udm/internal/support/platform"
)

// A release is one run of this program.
type release struct {
	version    string    // including the leading v
	date       time.Time // given to every file, so that a commit always builds to the same bytes
	maintainer string
	out        string
	scratch    string
}

func main() {
	var r release
	pflag.StringVar(&r.version, "version", "", "the `VERSION`, such as v1.2.0; by default it comes from git")
	pflag.StringVar(&r.out, "out", "dist", "the `FOLDER` to write to")
	pflag.StringVar(&r.maintainer, "maintainer", "The udm authors <nobody@udm.invalid>", "the `CONTACT` in the Debian packages")
	pflag.Usage = func() {
		fmt.Fprintf(os.Stderr, "Usage: go run ./internal/release [FLAG]... [TARGET]...\n\n%s\nThe targets, which are all built if none is named:\n  %s\n",
			pflag.CommandLine.FlagUsages(), strings.Join(targetNames(), "\n  "))
	}
	pflag.Parse()
	if err := r.make(pflag.Args()); err != nil {
		fmt.Fprintln(os.Stderr, "release:", err)
		os.Exit(1)
	}
}

func (r *release) make(names []string) error {
	chosen, err := chooseTargets(names)
	if err != nil {
		return err
	}
	if _, err := os.Stat("internal/release"); err != nil {
		return errors.New("run this at the top of the repository")
	}
	if r.version, err = chooseVersion(r.version, "."); err != nil {
		return err
	}
	if r.date, err = chooseDate("."); err != nil {
		return err
	}
	if r.scratch, err = os.MkdirTemp("", "udm-release-"); err != nil {
		return err
	}
	defer func() { _ = os.RemoveAll(r.scratch) }()
	if err := os.MkdirAll(r.out, 0o777); err != nil {
		return err
	}
	for _, t := range chosen {
		if err := r.makeTarget(t); err != nil {
			return fmt.Errorf("%s: %w", t.Name(), err)
		}
	}
	sums, err := checksums(os.DirFS(r.out))
	if err != nil {
		return err
	}
	return r.publish("SHA256SUMS", sums)
}

func (r *release) makeTarget(t platform.Platform) error {
	c, err := r.gather(t)
	if err != nil {
		return err
	}
	folder := "udm-" + strings.TrimPrefix(r.version, "v") + "-" + t.Name()
	ending, pack := ".tar.gz", packTar
	if t.OS == "windows" {
		ending, pack = ".zip", packZip
	}
	archive, err := pack(under(folder, c.archiveLayout()), r.date)
	if err != nil {
		return err
	}
	if err := r.publish(folder+ending, archive); err != nil {
		return err
	}
	for _, arch := range t.Debian {
		deb, err := r.packDeb(c, arch)
		if err != nil {
			return err
		}
		if err := r.publish("udm_"+debianVersion(r.version)+"_"+arch+".deb", deb); err != nil {
			return err
		}
	}
	return nil
}

func (r *release) publish(name string, data []byte) error {
	path := filepath.Join(r.out, name)
	if err := os.WriteFile(path, data, 0o666); err != nil {
		return err
	}
	_, err := fmt.Println(path)
	return err
}
