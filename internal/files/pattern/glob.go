package pattern

import (
	"errors"
	"fmt"
	"strings"
)

// translate rewrites a glob of git's as one that means the same to package doublestar.
// That has no named classes, and lets a class match a slash. It takes braces for a choice, which
// they then remain only if choices is set.
func translate(glob string, choices bool) (string, error) {
	if glob == "" {
		return "", errors.New("it is empty")
	}
	var out strings.Builder
	for rest := glob; rest != ""; {
		n := 1
		switch rest[0] {
		case '\\':
			if n = 2; len(rest) < n {
				return "", errors.New("it ends in a backslash")
			}
			out.WriteString(rest[:n])
		case '{', '}':
			if !choices {
				out.WriteByte('\\')
			}
			out.WriteByte(rest[0])
		case '*':
			n = len(rest) - len(strings.TrimLeft(rest, "*"))
			out.WriteString(rest[:min(n, 2)])
		case '[':
			class, after, err := parseClass([]rune(rest[1:]))
			if err != nil {
				return "", err
			}
			out.WriteString(class.String())
			rest, n = string(after), 0
		default:
			out.WriteByte(rest[0])
		}
		rest = rest[n:]
	}
	return out.String(), nil
}

// A class is what stands in square brackets.
type class struct {
	negated bool
	bounds  []rune // the first and the last character of each range
}

// namedClasses has the bounds of the classes of POSIX, in the C locale.
var namedClasses = map[string]string{
	"alnum": "09AZaz", "alpha": "AZaz", "blank": "  \t\t", "cntrl": "\x00\x1f\x7f\x7f", "digit": "09", "graph": "!~",
	"lower": "az", "print": " ~", "punct": "!/:@[`{~", "space": "  \t\r", "upper": "AZ", "xdigit": "09AFaf",
}

// parseClass reads from just after the opening bracket, and returns what follows the closing one.
func parseClass(rest []rune) (c class, after []rune, err error) {
	if len(rest) > 0 && (rest[0] == '!' || rest[0] == '^') {
		c.negated, rest = true, rest[1:]
	}
	for len(rest) > 0 {
		if rest[0] == ']' && len(c.bounds) > 0 {
			return c, rest[1:], nil
		}
		if name, ok := className(string(rest)); ok {
			if namedClasses[name] == "" {
				return c, nil, fmt.Errorf("there is no class of characters called %q", name)
			}
			c.bounds, rest = append(c.bounds, []rune(namedClasses[name])...), rest[len("[:"+name+":]"):]
			continue
		}
		var first, last rune
		first, rest = nextCharacter(rest)
		if last = first; len(rest) > 1 && rest[0] == '-' && rest[1] != ']' {
			last, rest = nextCharacter(rest[1:])
		}
		c.bounds = append(c.bounds, first, max(first, last))
	}
	return c, nil, errors.New("a [ is not closed")
}

// className returns "digit" for a text that starts with "[:digit:]".
func className(text string) (string, bool) {
	inner, _, closed := strings.Cut(text, "]")
	name, opened := strings.CutPrefix(inner, "[:")
	name, ended := strings.CutSuffix(name, ":")
	return name, closed && opened && ended
}

func nextCharacter(text []rune) (r rune, rest []rune) {
	if text[0] == '\\' && len(text) > 1 {
		text = text[1:]
	}
	return text[0], text[1:]
}

// String spells the class out in ranges, so that it never matches a slash.
func (c class) String() string {
	ranges := "\x00" // no name has this, and a class must not be empty
	if c.negated {
		ranges = `!\/`
	}
	for i := 0; i < len(c.bounds); i += 2 {
		first, last := c.bounds[i], c.bounds[i+1]
		for _, r := range [][2]rune{{first, min(last, '/'-1)}, {max(first, '/'+1), last}} {
			if r[0] <= r[1] {
				ranges += fmt.Sprintf(`\%c-\%c`, r[0], r[1])
			}
		}
	}
	return "[" + ranges + "]"
}
