package cli

import (
	"math"

	"github.com/udmtransfer/udm/internal/ui/summary"
	"github.com/udmtransfer/udm/transport"
)

// These types are the contract of --json: fields may be added, never renamed.

type jsonHead struct {
	Event    transport.EventKind `json:"event"`
	Transfer int                 `json:"transfer,omitempty"`
	Time     string              `json:"time"`
	Sender   *string             `json:"sender,omitempty"` // empty for a caller that has no name
	Peer     string              `json:"peer,omitempty"`
}

// jsonTime is RFC 3339. It has a fixed width, so that times in UTC sort as text.
const jsonTime = "2006-01-02T15:04:05.000Z07:00"

type jsonFile struct {
	jsonHead
	Path string `json:"path"`
	Size int64  `json:"size"`
}

type jsonChange struct {
	jsonHead
	Change string `json:"change"`
	Path   string `json:"path"`
}

type jsonListening struct {
	jsonHead
	Addresses []string `json:"addresses"`
	Command   string   `json:"command"`
	Key       string   `json:"key,omitempty"`
}

type jsonWatching struct {
	jsonHead
	Files int `json:"files"`
}

// jsonStatus is the start, progress, done, partial and paused events.
type jsonStatus struct {
	jsonHead
	Name          string     `json:"name"`
	Names         []string   `json:"names,omitempty"`
	Files         int        `json:"files"`
	LeftOut       int        `json:"left_out,omitempty"`
	DryRun        bool       `json:"dry_run,omitempty"`
	TotalBytes    int64      `json:"total_bytes"`
	Bytes         int64      `json:"bytes"`
	ResumedBytes  int64      `json:"resumed_bytes"`
	Seconds       float64    `json:"seconds"`
	SymbolsNeeded int64      `json:"symbols_needed"`
	CodedSymbols  int64      `json:"coded_symbols"`
	Links         []jsonLink `json:"links"`
	Warnings      []string   `json:"warnings,omitempty"`
	*jsonFeed                // nil unless the transfer is a live feed
}

type jsonFeed struct {
	OnTime          int64   `json:"on_time"`
	Late            int64   `json:"late"`
	Lost            int64   `json:"lost"`
	DelaySeconds    float64 `json:"delay_seconds"`
	LatencySeconds  float64 `json:"latency_seconds"`
	Overhead        float64 `json:"overhead"`
	SustainableBits float64 `json:"sustainable_bits_per_second"`
}

type jsonWarning struct {
	jsonHead
	Message string `json:"message"`
	Path    string `json:"path,omitempty"` // of the file whose command has failed
}

type jsonLeftOut struct {
	jsonHead
	Path     string `json:"path"`
	Message  string `json:"message"`
	ExitCode int    `json:"exit_code"`
}

type jsonLinkEvent struct {
	jsonHead
	jsonLink
}

type jsonLink struct {
	Index          int                 `json:"index"`
	Name           string              `json:"name"`
	State          transport.LinkState `json:"state"`
	Reason         string              `json:"reason,omitempty"`
	Remedy         string              `json:"remedy,omitempty"`
	Bytes          int64               `json:"bytes"`
	Symbols        int64               `json:"symbols"`
	WireBytes      int64               `json:"wire_bytes"`
	BytesPerSecond float64             `json:"bytes_per_second"`
	RTTSeconds     float64             `json:"rtt_seconds"`
	Loss           float64             `json:"loss"`
	Lanes          int                 `json:"lanes"`
	Protocol       transport.Protocol  `json:"protocol,omitempty"`
	Route          transport.Route     `json:"route,omitempty"`
}

type jsonError struct {
	jsonHead
	Message  string     `json:"message"`
	ExitCode int        `json:"exit_code"`
	Links    []jsonLink `json:"links,omitempty"`
	Warnings []string   `json:"warnings,omitempty"`
}

func newJSONStatus(head jsonHead, s transport.Status) jsonStatus {
	if head.Event == transport.EventProgress {
		s.Names = nil // they may be many
	}
	return jsonStatus{
		jsonHead: head, Name: s.Name, Names: s.Names, Files: s.Files, LeftOut: s.LeftOut, DryRun: s.DryRun,
		TotalBytes: s.Total, Bytes: s.Bytes, ResumedBytes: s.ResumedBytes,
		Seconds:       round(s.Elapsed.Seconds(), 1e6),
		SymbolsNeeded: s.SymbolsNeeded, CodedSymbols: s.CodedSymbols, Links: newJSONLinks(s.Links),
		jsonFeed: newJSONFeed(s),
	}
}

func newJSONFeed(s transport.Status) *jsonFeed {
	if !summary.IsFeed(s) {
		return nil
	}
	f := s.Feed
	return &jsonFeed{
		OnTime: f.OnTime, Late: f.Late, Lost: f.Lost,
		DelaySeconds: round(f.Delay.Seconds(), 1e6), LatencySeconds: round(f.Latency.Seconds(), 1e6),
		Overhead: round(f.Overhead, 1e4), SustainableBits: round(8*f.Sustainable, 1),
	}
}

func newJSONLinks(statuses []transport.LinkStatus) []jsonLink {
	links := make([]jsonLink, len(statuses))
	for i, link := range statuses {
		links[i] = newJSONLink(link)
	}
	return links
}

func newJSONLink(l transport.LinkStatus) jsonLink {
	return jsonLink{
		Index: l.Index, Name: l.Name, State: l.State, Reason: l.Reason, Remedy: l.Remedy,
		Bytes: l.Bytes, Symbols: l.Symbols, WireBytes: l.WireBytes,
		BytesPerSecond: round(l.Rate, 1), RTTSeconds: round(l.RTT.Seconds(), 1e6),
		Loss: round(l.Loss, 1e4), Lanes: l.Lanes, Protocol: l.Protocol, Route: l.Route,
	}
}

// round keeps a value to the nearest 1/scale, and to what JSON can hold.
func round(value, scale float64) float64 {
	rounded := math.Round(value*scale) / scale
	if math.IsNaN(rounded) || math.IsInf(rounded, 0) {
		return 0
	}
	return rounded
}
