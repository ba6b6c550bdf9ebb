package main

import (
	"archive/tar"
	"archive/zip"
	"bytes"
	"compress/gzip"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"reflect"
	"regexp"
	"strings"
	"testing"
	"testing/fstest"
	"time"
)

// These tests compile nothing. .ci/package builds, installs and uses a real release.

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func TestVersionsFromGit(t *testing.T) {
	if _, err := exec.LookPath("git"); err != nil {
		t.Skip(err)
	}
	repository := t.TempDir()
	t.Setenv("GIT_CEILING_DIRECTORIES", filepath.Dir(repository))
	t.Setenv("GIT_CONFIG_GLOBAL", os.DevNull)
	t.Setenv("GIT_COMMITTER_DATE", "1700000000 +0900")
	t.Setenv("SOURCE_DATE_EPOCH", "")
	if _, err := chooseVersion("", repository); err == nil || !strings.Contains(err.Error(), "--version") {
		t.Errorf("outside git: %v", err)
	}
	git := func(args string) {
		must(run(nil, "git", append([]string{"-C", repository, "-c", "user.name=a", "-c", "user.email=a@udm.invalid"}, strings.Fields(args)...)...))
	}
	expect := func(pattern string) {
		t.Helper()
		if got, err := chooseVersion("", repository); !regexp.MustCompile("^" + pattern + "$").MatchString(got) {
			t.Errorf("got %q, %v; want %s", got, err, pattern)
		}
	}
	git("init --template=")
	git("commit --allow-empty -m one")
	expect(`v0.0.0\+1.g\w{8}`)
	git("tag v1.2.0")
	expect(`v1.2.0`)
	if err := os.WriteFile(filepath.Join(repository, "new"), nil, 0o666); err != nil {
		t.Fatal(err)
	}
	expect(`v1.2.0\+0.g\w{8}.dirty`)
	git("add new")
	git("commit -m two")
	expect(`v1.2.0\+1.g\w{8}`)
	if got := must(chooseDate(repository)); got.Unix() != 1700000000 {
		t.Errorf("the date is %v", got)
	}
}

func TestVersionsForDebian(t *testing.T) {
	for version, want := range map[string]string{
		"v1.2.0": "1.2.0", "v1.2.0-rc.1": "1.2.0~rc.1", "v1.2.0-rc.1+3.gabc": "1.2.0~rc.1+3.gabc",
		"1.2.0": "", "v1.2": "", "v1.2.0-a-b": "", "v1.2.0 -X a=b": "", "v1.2.0/../a": "",
	} {
		if chosen, _ := chooseVersion(version, ""); debianVersion(chosen) != want {
			t.Errorf("%s gives %q, want %q", version, debianVersion(chosen), want)
		}
	}
}

func TestAnUnknownTargetListsTheKnown(t *testing.T) {
	if _, err := chooseTargets([]string{"linux-amd64", "linux-vax"}); err == nil || !strings.Contains(err.Error(), "linux-mipsle") {
		t.Error(err)
	}
}

func TestArchivesKeepNamesModesAndTheDate(t *testing.T) {
	date := time.Unix(1700000000, 0).UTC()
	want := under("top", []file{{"bin/tool", 0o755, []byte("code")}, plain("README.md", "text")})
	var fromTar, fromZip []file
	add := func(to *[]file, name string, info os.FileInfo, data io.Reader) {
		*to = append(*to, file{name, info.Mode(), must(io.ReadAll(data))})
		if !info.ModTime().Equal(date) {
			t.Errorf("%s is dated %v", name, info.ModTime())
		}
	}
	members := tar.NewReader(must(gzip.NewReader(bytes.NewReader(must(packTar(want, date))))))
	for header, err := members.Next(); err != io.EOF; header, err = members.Next() {
		add(&fromTar, must(header, err).Name, header.FileInfo(), members)
	}
	packed := must(packZip(want, date))
	for _, f := range must(zip.NewReader(bytes.NewReader(packed), int64(len(packed)))).File {
		add(&fromZip, f.Name, f.FileInfo(), must(f.Open()))
	}
	if !reflect.DeepEqual(fromTar, want) || !reflect.DeepEqual(fromZip, want) {
		t.Errorf("tar %v, zip %v", fromTar, fromZip)
	}
}

func TestChecksumsCoverOnlyTheRelease(t *testing.T) {
	const ofNothing = "e3b0c44298fc1c149afbf4c8996fb92427ae41e4649b934ca495991b7852b855"
	got := must(checksums(fstest.MapFS{"udm-1.zip": {}, "udm_1.deb": {}, "udm-1/bin/udmsend": {}, "SHA256SUMS": {}}))
	if string(got) != ofNothing+"  udm-1.zip\n"+ofNothing+"  udm_1.deb\n" {
		t.Errorf("got %s", got)
	}
}

func TestNoticesAreThoseOfWhatIsLinked(t *testing.T) {
	root := t.TempDir()
	if err := os.CopyFS(root, fstest.MapFS{
		"a/LICENSE":            {Data: []byte("common terms")},
		"a/used/COPYING.txt":   {Data: []byte("own terms")},
		"a/used/deep/code.go":  {},
		"a/unused/LICENSE":     {Data: []byte("idle terms")},
		"b/LICENCE":            {Data: []byte("common terms\n")},
		"unlicensed/README.md": {},
	}); err != nil {
		t.Fatal(err)
	}
	in := func(module, folder string) dependency {
		return dependency{module + "@v1", filepath.Join(root, module), filepath.Join(root, module, folder)}
	}
	got := must(joinNotices([]dependency{in("b", "."), in("a", "used/deep"), in("a", ".")}))
	if !strings.Contains(got, "=\na@v1/LICENSE\nb@v1/LICENCE\n\ncommon terms\n") ||
		!strings.Contains(got, "=\na@v1/used/COPYING.txt\n\nown terms\n") || strings.Count(got, " terms\n") != 2 {
		t.Errorf("got\n%s", got)
	}
	if _, err := joinNotices([]dependency{in("unlicensed", ".")}); err == nil {
		t.Error("a module with no licence passed")
	}
}
