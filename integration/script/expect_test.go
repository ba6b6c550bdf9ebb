package script

import (
	"encoding/json"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/rogpeppe/go-internal/testscript"
)

var eventKinds = []string{"listening", "start", "progress", "link", "file", "warning", "left_out", "partial", "done", "error", "log"}

// expect FILE EVENT PATH=REGEXP... checks that every line of a file is a JSON
// event, and that the last of one kind has these fields. A path is like
// links.0.name, and the expression must match the whole value.
func expect(ts *testscript.TestScript, neg bool, args []string) {
	need(ts, !neg && len(args) >= 2, "expect FILE EVENT PATH=REGEXP...")
	var last map[string]string
	for line := range strings.Lines(ts.ReadFile(args[0])) {
		fields := make(map[string]string)
		flatten(fields, "", json.RawMessage(line))
		if !slices.Contains(eventKinds, fields["event"]) {
			ts.Fatalf("not an event: %s", line)
		}
		if fields["event"] == args[1] {
			last = fields
		}
	}
	if last == nil {
		ts.Fatalf("no %s event", args[1])
	}
	for _, want := range args[2:] {
		path, pattern, _ := strings.Cut(want, "=")
		if got, ok := last[path]; !ok || !regexp.MustCompile("^(?:"+pattern+")$").MatchString(got) {
			ts.Fatalf("want %s in %v", want, last)
		}
	}
}

func flatten(fields map[string]string, path string, value json.RawMessage) {
	var object map[string]json.RawMessage
	var array []json.RawMessage
	var text string
	switch {
	case json.Unmarshal(value, &object) == nil:
		for name, member := range object {
			flatten(fields, strings.TrimPrefix(path+"."+name, "."), member)
		}
	case json.Unmarshal(value, &array) == nil:
		for i, element := range array {
			flatten(fields, path+"."+strconv.Itoa(i), element)
		}
	case json.Unmarshal(value, &text) == nil:
		fields[path] = text
	default:
		fields[path] = string(value)
	}
}
