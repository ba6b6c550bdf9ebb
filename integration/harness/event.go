package harness

// An Event is a line of --json. Its fields are spelled out here, and not taken from the
// code that prints them, so that a change to the format fails a test.
type Event struct {
	Event        string
	Transfer     int
	Files        int
	Addresses    []string
	Bytes        int64
	TotalBytes   int64 `json:"total_bytes"`
	ResumedBytes int64 `json:"resumed_bytes"`
	CodedSymbols int64 `json:"coded_symbols"`
	Needed       int64 `json:"symbols_needed"`
	Seconds      float64
	Links        []struct {
		Symbols, Bytes int64
		WireBytes      int64 `json:"wire_bytes"`
	}
	Change     string
	DryRun     bool `json:"dry_run"`
	Index      int
	State      string
	Message    string
	Path       string
	LeftOut    int `json:"left_out"`
	Warnings   []string
	ExitCode   int   `json:"exit_code"`
	OnTime     int64 `json:"on_time"`
	Late, Lost int64
}

// Symbols is the sum over all links.
func (e Event) Symbols() (sum int64) {
	for _, link := range e.Links {
		sum += link.Symbols
	}
	return sum
}

// WireBytes is the sum over all links.
func (e Event) WireBytes() (sum int64) {
	for _, link := range e.Links {
		sum += link.WireBytes
	}
	return sum
}
