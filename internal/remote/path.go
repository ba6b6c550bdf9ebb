package remote

import (
	"cmp"
	"errors"
	"io/fs"
	"os"
	"os/user"
	"path/filepath"
	"slices"
	"strings"
	"syscall"

	"github.com/udmtransfer/udm/internal/files/fserror"
	"github.com/udmtransfer/udm/internal/files/naming"
	"github.com/udmtransfer/udm/internal/files/pattern"
	"github.com/udmtransfer/udm/internal/support/fault"
)

// maxMatches bounds the paths of one Request, so that their names fit into the Reply.
const maxMatches = 40_000

// A Scope interprets the paths of a Request at the far end. The zero Scope allows all that the user may reach.
type Scope struct {
	root  *os.Root // set if the far end is confined, to its working folder
	names []string // the absolute paths of that folder
}

// Confine makes a folder the working folder, and returns a Scope that allows nothing outside it. The Scope
// lasts as long as the process.
func Confine(folder string) (s Scope, err error) {
	typed, err := filepath.Abs(folder)
	if err == nil {
		err = os.Chdir(folder)
	}
	if err == nil {
		s.root, err = os.OpenRoot(".")
	}
	if err != nil {
		return s, fault.Storage.Errorf("cannot use the folder of --confine: %w; create it, or correct the key's line in authorized_keys", fserror.Cause(err))
	}
	resolved, _ := filepath.EvalSymlinks(typed)
	s.names = []string{typed, cmp.Or(resolved, typed)}
	return s, nil
}

// Resolve interprets a remote path as scp does. A relative path starts at the home folder, which
// is where ssh starts a command. A leading ~ or ~USER stands for a home folder.
//
// In a confined Scope, the folder takes the place of the home folder, and the result is relative to it.
func (s Scope) Resolve(path string) (string, error) {
	if s.root != nil {
		return s.resolveWithin(path)
	}
	if path == "" {
		return ".", nil
	}
	if path[0] != '~' {
		return path, nil
	}
	name, _, _ := strings.Cut(path[1:], "/")
	home, err := os.UserHomeDir()
	if name != "" {
		var owner *user.User
		if owner, err = user.Lookup(name); err == nil {
			home = owner.HomeDir
		}
	}
	if err != nil {
		return "", fault.Usage.Errorf("there is no home folder %q; write a file of that name as %q", "~"+name, "./"+path)
	}
	return home + filepath.FromSlash(path[1+len(name):]), nil
}

func (s Scope) resolveWithin(typed string) (string, error) {
	path := typed
	for _, top := range append([]string{"~"}, s.names...) {
		if rest, ok := strings.CutPrefix(typed, strings.TrimSuffix(top, "/")); ok && (rest == "" || rest[0] == '/') {
			path = strings.TrimLeft(rest, "/")
			break
		}
	}
	if path = cmp.Or(path, "."); path == typed && path[0] == '~' || !s.allows(path) {
		return "", outside(typed)
	}
	return path, nil
}

func outside(path string) error {
	return fault.Refused.Errorf("this key is confined to one folder, and may not reach %q; give a path that starts at that folder, without .., symlinks that lead out, or udm's hidden files", path)
}

// allows reports whether a path stays within the Scope, as far as it exists, and out of the working files of transfers.
func (s Scope) allows(path string) bool {
	if s.root == nil {
		return true
	}
	const longestName = 255
	names := strings.Split(filepath.ToSlash(path), "/")
	if !filepath.IsLocal(path) || slices.Contains(names, "..") || naming.HasReserved(path) {
		return false
	} else if at := slices.IndexFunc(names, func(name string) bool { return len(name) > longestName && pattern.HasWildcards(name) }); at >= 0 {
		path = filepath.Join(append([]string{"."}, names[:at]...)...) // Only a pattern can be so long, and its matches are checked.
	}
	// The system may get through where a Root gives up, as on a long chain of symlinks. So any other error is a refusal.
	if _, err := s.root.Stat(path); err != nil && !errors.Is(err, fs.ErrNotExist) && !errors.Is(err, syscall.ENOTDIR) {
		return false
	}
	for existing := path; existing != "."; existing = filepath.Dir(existing) {
		if resolved, err := filepath.EvalSymlinks(existing); err == nil {
			return !naming.HasReserved(resolved)
		}
	}
	return true
}

// Sources resolves the paths to send. With patterns, one that does not exist as it is written stands for
// the paths that it matches, whose last elements are then among matched.
func (s Scope) Sources(typed []string, patterns bool) (paths, matched []string, err error) {
	for _, operand := range typed {
		path, err := s.Resolve(operand)
		if err != nil {
			return nil, nil, err
		}
		if _, err := os.Lstat(path); !patterns || !pattern.HasWildcards(operand) || !errors.Is(err, fs.ErrNotExist) && !errors.Is(err, syscall.ENAMETOOLONG) {
			paths = append(paths, path)
			continue
		}
		matches := pattern.Expand(path, maxMatches, s.allows)
		if len(matches) == 0 {
			return nil, nil, fault.Storage.Errorf("nothing matches %q; check the pattern, and the permissions of its folders", operand)
		} else if len(matched)+len(matches) > maxMatches {
			return nil, nil, fault.Usage.Errorf("more than %d paths match; fetch their folder, and choose among its files with --exclude", maxMatches)
		}
		for _, match := range matches {
			if !s.allows(match) {
				return nil, nil, outside(match)
			}
			paths, matched = append(paths, match), append(matched, filepath.Base(match))
		}
	}
	return withoutRepeats(paths), matched, nil
}

// withoutRepeats keeps the first of each path, since two patterns may match the same.
func withoutRepeats(paths []string) []string {
	seen := make(map[string]bool)
	return slices.DeleteFunc(paths, func(path string) bool {
		repeated := seen[path]
		seen[path] = true
		return repeated
	})
}

// Destination resolves and checks DEST. As with scp, a final slash asks for a folder. That folder must
// exist, unless a single folder is being sent, which then gets this name, or its contents.
func (s Scope) Destination(typed string, oneFolder bool) (path string, missing bool, err error) {
	if path, err = s.Resolve(typed); err != nil {
		return "", false, err
	}
	_, err = os.Lstat(path)
	if missing = errors.Is(err, fs.ErrNotExist); missing && oneFolder {
		path = strings.TrimRight(path, "/")
	}
	folder, _ := filepath.Split(path)
	if _, err := os.Stat(folder); folder != "" && (errors.Is(err, fs.ErrNotExist) || errors.Is(err, syscall.ENOTDIR)) {
		return "", false, fault.Storage.Errorf("there is no folder %q; check the path, or create it first", folder)
	}
	return path, missing, nil
}

// Holds reports whether a confined Scope's folder is an existing path, or contains it.
func (s Scope) Holds(path string) bool {
	resolved, err := filepath.EvalSymlinks(path)
	if err == nil {
		resolved, err = filepath.Rel(s.names[1], resolved)
	}
	return err == nil && filepath.IsLocal(resolved)
}
