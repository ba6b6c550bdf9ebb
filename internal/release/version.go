package main

import (
	"fmt"
	"os"
	"regexp"
	"strconv"
	"strings"
	"time"
)

// versionForm matches the semantic versions that are also safe in a file name, a linker flag and dpkg.
var versionForm = regexp.MustCompile(`^v\d+\.\d+\.\d+(-[0-9A-Za-z.]+)?(\+[0-9A-Za-z.]+)?$`)

func chooseVersion(version, repository string) (_ string, err error) {
	if version == "" {
		if version, err = versionFromGit(repository); err != nil {
			return "", fmt.Errorf("give --version, since git does not tell it: %w", err)
		}
	}
	if !versionForm.MatchString(version) {
		return "", fmt.Errorf("the version %q is not like v1.2.0 or v1.2.0-rc.1", version)
	}
	return version, nil
}

// versionFromGit is the tag of a clean checkout that has one. Any other checkout gets a
// version that sorts after the last tag: v1.2.0+COMMITS.gHASH, and .dirty if it has changes.
func versionFromGit(repository string) (string, error) {
	git := func(args ...string) (string, error) {
		return run(nil, "git", append([]string{"-C", repository}, args...)...)
	}
	hash, err := git("rev-parse", "--short=8", "HEAD")
	if err != nil {
		return "", err
	}
	tag, since := "v0.0.0", "HEAD"
	if last, err := git("describe", "--tags", "--abbrev=0", "--match=v[0-9]*"); err == nil {
		tag, since = last, last+"..HEAD"
	}
	commits, err := git("rev-list", "--count", since)
	if err != nil {
		return "", err
	}
	changes, err := git("status", "--porcelain")
	switch {
	case changes != "":
		return tag + "+" + commits + ".g" + hash + ".dirty", err
	case commits != "0":
		return tag + "+" + commits + ".g" + hash, err
	}
	return tag, err
}

// chooseDate is SOURCE_DATE_EPOCH, or the time of the commit, or else now.
func chooseDate(repository string) (_ time.Time, err error) {
	epoch := os.Getenv("SOURCE_DATE_EPOCH")
	if epoch == "" {
		if epoch, err = run(nil, "git", "-C", repository, "log", "-1", "--no-show-signature", "--format=%ct"); err != nil {
			return time.Now().UTC().Truncate(time.Second), nil
		}
	}
	seconds, err := strconv.ParseInt(epoch, 10, 64)
	if err != nil {
		return time.Time{}, fmt.Errorf("SOURCE_DATE_EPOCH is %q, not a number of seconds", epoch)
	}
	return time.Unix(seconds, 0).UTC(), nil
}

// debianVersion writes a pre-release with ~, which makes dpkg sort it before the release.
func debianVersion(version string) string {
	return strings.Replace(strings.TrimPrefix(version, "v"), "-", "~", 1)
}
