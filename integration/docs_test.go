package integration

import (
	"fmt"
	"io/fs"
	"os"
	"path"
	"regexp"
	"slices"
	"strings"
	"testing"
	"testing/fstest"
)

var (
	markdownCodeBlock = regexp.MustCompile("(?ms)^```.*?^```")
	markdownHeading   = regexp.MustCompile(`(?m)^#+ (.*)$`)
	markdownLink      = regexp.MustCompile(`\]\(([^)\s]+)\)`)
	notInAnchor       = regexp.MustCompile(`[^\pL\pN _-]`)
)

// markdownProse returns a page without its code blocks, where a # starts a comment and not a heading.
func markdownProse(root fs.FS, page string) (string, error) {
	text, err := fs.ReadFile(root, page)
	return markdownCodeBlock.ReplaceAllString(string(text), ""), err
}

// hasAnchor reports whether a page has a heading to which GitHub gives this anchor.
func hasAnchor(prose, anchor string) bool {
	return slices.ContainsFunc(markdownHeading.FindAllStringSubmatch(prose, -1), func(heading []string) bool {
		return strings.ReplaceAll(notInAnchor.ReplaceAllString(strings.ToLower(heading[1]), ""), " ", "-") == anchor
	})
}

// linkProblems follows the relative links from README.md. It lists the links that lead
// nowhere, and then the files in docs that no link leads to.
func linkProblems(root fs.FS) (problems []string, err error) {
	reached := []string{"README.md"}
	for i := 0; i < len(reached); i++ {
		page := reached[i]
		if path.Ext(page) != ".md" {
			continue
		}
		prose, err := markdownProse(root, page)
		if err != nil {
			return nil, err
		}
		for _, link := range markdownLink.FindAllStringSubmatch(prose, -1) {
			if strings.Contains(link[1], "://") {
				continue
			}
			file, anchor, _ := strings.Cut(link[1], "#")
			target := page
			if file != "" {
				target = path.Join(path.Dir(page), file)
			}
			targetProse, err := markdownProse(root, target)
			if err != nil || anchor != "" && !hasAnchor(targetProse, anchor) {
				problems = append(problems, fmt.Sprintf("%s has a broken link to %s", page, link[1]))
			}
			if err == nil && !slices.Contains(reached, target) {
				reached = append(reached, target)
			}
		}
	}
	err = fs.WalkDir(root, "docs", func(name string, entry fs.DirEntry, err error) error {
		if err == nil && !entry.IsDir() && entry.Name()[0] != '.' && !slices.Contains(reached, name) {
			problems = append(problems, name+" cannot be reached from README.md")
		}
		return err
	})
	return problems, err
}

func TestDocsHaveWorkingLinks(t *testing.T) {
	problems, err := linkProblems(os.DirFS(".."))
	if err != nil {
		t.Fatal(err)
	}
	for _, problem := range problems {
		t.Error(problem)
	}
}

func TestDocsCheckFindsEveryKindOfProblem(t *testing.T) {
	got, err := linkProblems(fstest.MapFS{
		"README.md":      {Data: []byte("[good](docs/a.md#use---out-now) [gone](docs/gone.md) [web](https://example.com/x)")},
		"docs/a.md":      {Data: []byte("## Use `--out`, now\n```sh\n# comment\n```\n[up](../README.md) [code](#comment)")},
		"docs/orphan.md": {},
	})
	want := []string{
		"README.md has a broken link to docs/gone.md",
		"docs/a.md has a broken link to #comment",
		"docs/orphan.md cannot be reached from README.md",
	}
	if err != nil || !slices.Equal(got, want) {
		t.Errorf("got %q, %v", got, err)
	}
}
