// Package election chooses one version of the files among mirrors that may differ. It
// does no I/O.
//
// Each mirror's ballot is a list of digests that grows: that of its list of files, then
// one for each extent. Where ballots first differ, the side with more mirrors wins; then
// one with a mirror that answers; then the one with the mirror that is listed first. A
// mirror that loses there has no say in what follows. So the chosen list is always the
// start of one mirror's ballot, and never a blend.
package election

import (
	"math"
	"slices"
)

// A Digest is one item of a ballot.
type Digest = [32]byte

// An Election counts the ballots of mirrors, which are numbered as they were listed.
type Election struct {
	chosen  []Digest
	ballots []ballot
	fixed   int // so much of chosen can no longer change
}

// A ballot is chosen[:agreed] followed by rest. After Count, rest is empty unless the
// ballot's next digest differs from the chosen one.
type ballot struct {
	agreed    int
	rest      []Digest
	voter     [16]byte // zero until it is known
	answers   bool
	withdrawn bool
}

// New returns an Election among so many mirrors.
func New(mirrors int) *Election { return &Election{ballots: make([]ballot, mirrors)} }

// Begin empties a mirror's ballot. Mirrors that are the same voter share one vote.
func (e *Election) Begin(mirror int, voter [16]byte) {
	e.ballots[mirror] = ballot{voter: voter, answers: true}
}

// Add appends to a mirror's ballot. Count must follow, as after SetAnswers and Withdraw.
func (e *Election) Add(mirror int, digests ...Digest) {
	e.ballots[mirror].rest = append(e.ballots[mirror].rest, digests...)
}

// SetAnswers records whether a mirror can be reached. Its votes count either way.
func (e *Election) SetAnswers(mirror int, answers bool) { e.ballots[mirror].answers = answers }

// Withdraw takes a mirror and its votes out for good.
func (e *Election) Withdraw(mirror int) { e.ballots[mirror] = ballot{withdrawn: true} }

// Fix keeps the first n chosen digests whatever the votes, because they cannot be taken back.
func (e *Election) Fix(n int) { e.fixed = max(e.fixed, n) }

// Chosen is the winning list so far. It is valid until the next Count.
func (e *Election) Chosen() []Digest { return e.chosen }

// Agreed is how much of Chosen a mirror has vouched for.
func (e *Election) Agreed(mirror int) int { return e.ballots[mirror].agreed }

// Dissents reports whether a mirror's next digest after those differs from the chosen one.
func (e *Election) Dissents(mirror int) bool { return len(e.ballots[mirror].rest) > 0 }

// Count brings Chosen up to date, and returns how much of the former one still stands.
func (e *Election) Count() (kept int) {
	for kept = len(e.chosen); ; {
		for i := range e.ballots {
			e.follow(&e.ballots[i])
		}
		winner := e.firstWinningDissent()
		if winner == nil {
			return kept
		}
		at, digest := winner.agreed, winner.rest[0]
		for i := range e.ballots {
			if b := &e.ballots[i]; b.agreed > at {
				b.agreed, b.rest = at, slices.Concat(e.chosen[at:b.agreed], b.rest)
			}
		}
		e.chosen, kept = append(e.chosen[:at], digest), min(kept, at)
	}
}

// follow moves the digests that agree with the chosen list from rest to agreed. A ballot
// that is ahead of all others extends the chosen list.
func (e *Election) follow(b *ballot) {
	for len(b.rest) > 0 {
		if b.agreed == len(e.chosen) {
			e.chosen = append(e.chosen, b.rest[0])
		}
		if e.chosen[b.agreed] != b.rest[0] {
			return
		}
		b.agreed, b.rest = b.agreed+1, b.rest[1:]
	}
	b.rest = nil
}

// firstWinningDissent returns the dissenting ballot that beats the chosen list earliest, or nil.
func (e *Election) firstWinningDissent() (winner *ballot) {
	for i := range e.ballots {
		b := &e.ballots[i]
		if len(b.rest) > 0 && b.agreed >= e.fixed && (winner == nil || b.agreed < winner.agreed) &&
			e.side(b.sidesWith).beats(e.supporters(b.agreed+1)) {
			winner = b
		}
	}
	return winner
}

// Lost reports whether a mirror dissents and can no longer win. That is so if the winning side
// still answers, and would win even if every mirror that has yet to vote joined the dissent.
func (e *Election) Lost(mirror int) bool {
	b := &e.ballots[mirror]
	if len(b.rest) == 0 || b.agreed < e.fixed {
		return len(b.rest) > 0
	}
	bestCase := e.side(func(other *ballot) bool { return b.sidesWith(other) || other.undecided(b.agreed+1) })
	bestCase.answers = true
	winners := e.supporters(b.agreed + 1)
	return winners.answers && winners.beats(bestCase)
}

// Awaits reports whether a mirror has yet to vote on some of the first n digests.
func (e *Election) Awaits(mirror, n int) bool { return e.ballots[mirror].undecided(n) }

// Settled reports whether the first n chosen digests are sure. Some mirror must vouch for them
// all, and its side must win even if the undecided mirrors that are worth waiting for all
// joined the dissenters.
func (e *Election) Settled(n int, worthWaiting func(mirror int) bool) bool {
	var rivals []*ballot
	awaited := false
	for i := range e.ballots {
		b := &e.ballots[i]
		if awaits := b.undecided(n) && worthWaiting(i); awaits || len(b.rest) > 0 && b.agreed < n {
			rivals, awaited = append(rivals, b), awaited || awaits
		}
	}
	worstCase := e.side(func(b *ballot) bool { return slices.Contains(rivals, b) })
	worstCase.answers = true
	winners := e.supporters(n)
	return winners.votes > 0 && (!awaited || winners.beats(worstCase))
}

func (b *ballot) undecided(n int) bool { return !b.withdrawn && len(b.rest) == 0 && b.agreed < n }

func (b *ballot) sidesWith(other *ballot) bool {
	return other.agreed == b.agreed && len(other.rest) > 0 && other.rest[0] == b.rest[0]
}

// A side is the mirrors that vote alike on one digest.
type side struct {
	votes   int
	answers bool
	first   int
}

func (s side) beats(other side) bool {
	switch {
	case s.votes != other.votes:
		return s.votes > other.votes
	case s.answers != other.answers:
		return s.answers
	}
	return s.first < other.first
}

func (e *Election) supporters(n int) side {
	return e.side(func(b *ballot) bool { return b.agreed >= n })
}

func (e *Election) side(member func(*ballot) bool) side {
	s := side{first: math.MaxInt}
	var voters [][16]byte
	for i := range e.ballots {
		b := &e.ballots[i]
		if !member(b) {
			continue
		}
		if b.voter == [16]byte{} || !slices.Contains(voters, b.voter) {
			s.votes, voters = s.votes+1, append(voters, b.voter)
		}
		s.answers, s.first = s.answers || b.answers, min(s.first, i)
	}
	return s
}
