package transport

import (
	"context"
	"fmt"
	"slices"

	"github.com/udmtransfer/udm/internal/mirror"
	"github.com/udmtransfer/udm/internal/paths"
	"github.com/udmtransfer/udm/internal/receive"
)

// fetch runs a session with each mirror, all for one destination.
func (c *call) fetch(ctx context.Context, destination *receive.Destination) (Status, error) {
	options, err := c.pathOptions()
	if err != nil {
		return Status{}, err
	}
	options.Several = c.config.AllInterfaces
	var sources []mirror.Source
	for _, indexes := range groupByAddress(c.config.Mirrors) {
		first := c.config.Mirrors[indexes[0]]
		source := mirror.Source{Name: first.Address}
		if len(indexes) == 1 && first.Name != "" {
			source.Name = fmt.Sprintf("%s (%s)", first.Name, first.Address)
		}
		if !c.config.AllInterfaces {
			source.Given = indexes
		}
		options.Links = nil
		for _, index := range indexes {
			options.Links = append(options.Links, c.config.Mirrors[index].path())
		}
		links := paths.Open(c.machine, options)
		defer links.Close()
		source.Routes = links.Follow
		sources = append(sources, source)
	}
	return mirror.Fetch(ctx, c.session, destination, sources)
}

// groupByAddress returns the indexes of the links that lead to each address, in the order
// in which the addresses first appear.
func groupByAddress(links []Link) (groups [][]int) {
	for i, l := range links {
		if at := slices.IndexFunc(groups, func(group []int) bool { return links[group[0]].Address == l.Address }); at >= 0 {
			groups[at] = append(groups[at], i)
		} else {
			groups = append(groups, []int{i})
		}
	}
	return groups
}
