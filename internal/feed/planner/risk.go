package planner

import (
	"math"
	"time"
)

// repairFails is the share of a symbol's chance of being late that remains if there is time to
// replace it.
const repairFails = 0.05

// A risk is the chance that fewer than K symbols of a block arrive by a deadline. Two things can go
// wrong. Frames are lost at random, in bursts. And any one link may be late, in which case it
// delivers only a prefix of what it was given, since its frames wait in one queue.
type risk struct {
	// surplus is the symbols beyond K that have arrived or are likely to.
	surplus int
	// late has, for each link, the chances that each of its symbols is late, in the order of sending.
	late [][]float64
	// losses and bursts are the expected numbers of lost symbols, and of runs of them.
	losses, bursts float64

	exceeds []float64 // the chance that more than so many symbols are lost
}

func (r *risk) reset(links, k int) {
	r.surplus, r.losses, r.bursts = -k, 0, 0
	r.late = append(r.late, make([][]float64, links-len(r.late))...)
	for i := range r.late {
		r.late[i] = r.late[i][:0]
	}
}

// add counts a symbol that is on its way. With sign -1 it takes back the link's last one.
func (r *risk) add(l *link, late, loss float64, sign int) {
	r.surplus += sign
	r.losses += float64(sign) * loss
	r.bursts += float64(sign) * loss * (1 - l.loss.continuation())
	chances := r.late[l.index]
	if sign < 0 {
		r.late[l.index] = chances[:len(chances)-1]
		return
	}
	chances = append(chances, late)
	r.late[l.index] = chances
}

// count takes a frame that was sent, if it is likely to arrive by the deadline.
func (p *Planner) count(now time.Duration, k *packet, deadline, repairBy time.Duration) {
	l, t := k.link, &p.timing
	switch late := l.misses(k, deadline); {
	case k.state == arrived:
		p.risk.surplus++
	case late >= 0.5:
	case k.expected+t.repair <= repairBy && now+t.reliable+leeway < repairBy:
		p.risk.add(l, repairFails*late, l.lossRate()*l.lossRate(), 1)
	default:
		p.risk.add(l, late, l.lossRate(), 1)
	}
}

// chance returns the risk. It leaves out that two links may be late at once.
func (r *risk) chance() float64 {
	if r.surplus < 0 {
		return 1
	}
	r.distributeLosses()
	fails := func(surplus int) float64 {
		if surplus < 0 {
			return 1
		}
		return r.exceeds[surplus]
	}
	total := fails(r.surplus)
	for _, chances := range r.late {
		// The chance that a link's last m symbols are late is that of the first among them.
		late := 1.0
		for m := 1; m <= min(len(chances), r.surplus+1); m++ {
			late = min(late, chances[len(chances)-m])
			total += late * (fails(r.surplus-m) - fails(r.surplus-m+1))
		}
	}
	return min(1, total)
}

// distributeLosses fills in exceeds, up to the surplus. Bursts are taken to begin independently and
// to have geometric lengths. That is the Pólya-Aeppli distribution, which has a short recurrence.
func (r *risk) distributeLosses() {
	bursts, goesOn := max(0, r.bursts), 0.0
	if r.losses > bursts {
		goesOn = 1 - bursts/r.losses
	}
	before, exactly := 0.0, math.Exp(-bursts)
	r.exceeds = append(r.exceeds[:0], 1-exactly)
	for i := 1; i <= r.surplus; i++ {
		n := float64(i)
		before, exactly = exactly, ((2*goesOn*(n-1)+bursts*(1-goesOn))*exactly-goesOn*goesOn*(n-2)*before)/n
		r.exceeds = append(r.exceeds, max(0, r.exceeds[i-1]-exactly))
	}
}
