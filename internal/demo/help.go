package demo

import (
	"github.com/udmtransfer/udm/internal/emulator"
	"github.com/udmtransfer/udm/internal/manual"
)

// Page describes udmdemo.
func Page() manual.Page {
	stories := manual.Topic{Title: "Scenarios", Text: "The scenarios that --scenario can play:"}
	for _, s := range scenarios {
		stories.Entries = append(stories.Entries, manual.Entry{Term: s.name, Meaning: s.about})
	}
	return manual.Page{
		Name:    "udmdemo",
		Summary: "show a transfer over emulated links that fail",
		Description: `udmdemo sends FILE, or random bytes, from the real sender to the real receiver
through emulated links that fail. It shows how each block gets through, and
checks the copy. The live scenario simulates a live feed instead, and compares
the code with copying and with resending.`,
		Usage: []string{"[FLAG]... [FILE]"},
		Examples: []manual.Entry{
			{Term: "udmdemo", Meaning: "three links, of which two fail"},
			{Term: "udmdemo --scenario live", Meaning: "what the code gains for a live feed"},
			{Term: "udmdemo --scenario manual", Meaning: "break the links yourself"},
			{Term: "udmdemo --scenario resume --report resume.html", Meaning: "an interruption, with a page of charts"},
			{Term: "udmdemo --link rate=20,loss=2 --link rate=10,rtt=80ms,down=2s-5s", Meaning: "two links of your own"},
		},
		Flags:      new(options).defineFlags(),
		TakesFiles: true,
		Topics: []manual.Topic{
			stories,
			{Title: "Links", Text: "The settings of a --link:", Entries: manual.Entries(emulator.SpecHelp)},
		},
		Notes: []manual.Topic{
			{Title: "Keyboard", Entries: manual.Entries(`
				1 to 8   pick a link
				s, k, r  stall it, kill it, revive it
				l        step its loss through 1%, 5%, 20% and none
				space, p  pause the live scenario, or let it go on
				n        step the live scenario by a tenth of a second
				q        quit`)},
			{Title: "Environment", Entries: manual.Entries(`
				NO_COLOR  if not empty, cells show their link's number in place of its colour
				TERM      if it is dumb, a timeline replaces the live view
				TMPDIR    where the random bytes and the copy are kept until the demo ends`)},
		},
		ExitCodes: manual.Entries(`
			0    verified, or the live scenario has ended
			1    other failure
			2    wrong usage
			4    no progress
			5    file error
			6    not verified
			130  interrupted`),
		SeeAlso: []string{"udmsend", "udmrecv"},
	}
}
