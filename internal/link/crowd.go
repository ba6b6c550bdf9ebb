package link

import "time"

// A server with many transfers answers late whenever it is short of processor time. If its diallers
// took that for the failure of their links, their handshakes would take what time it has left, and
// no transfer would get anywhere. So it says that it is crowded, and they give it longer. A quiet
// link is still judged as stalled at once, so that other links take over.

// crowdedSilence is the least silence after which lanes to a crowded server are replaced.
const crowdedSilence = 5 * time.Second

// SetCrowded records, at either end, whether the listener was crowded at the link's latest greeting.
func (l *Link) SetCrowded(crowded bool) { l.view.crowded = crowded }

// Crowded is what SetCrowded was last given.
func (v *View) Crowded() bool { return v.crowded }

// awaitsSlowListener reports that silence may well be the listener's fault, and not the link's.
func (l *Link) awaitsSlowListener(silence time.Duration) bool {
	return l.view.crowded && silence < crowdedSilence
}
