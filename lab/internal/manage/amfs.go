package manage

import (
	"cmp"
	"context"
	"net/http"
	"net/url"
	"slices"
	"strconv"

	"github.com/reveille5g/reveille/internal/admin"
	"github.com/reveille5g/reveille/internal/core"
	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/sbi"
)

// The core's AMFs, seen as one. No other function is asked where a UE is, so that
// it is found while the UDM is down.

// usualPage is an AMF's, when it is given no limit.
const usualPage = 100

// answer is what one function said.
type answer[T any] struct {
	value T
	err   error
	// label tells the AMF from the others, and is empty if there are none.
	label string
}

func askAMFs[T any](ctx context.Context, s *Server, path string, query url.Values) []answer[T] {
	amfs := core.Parties(s.config, journal.AMF)
	if len(amfs) == 0 {
		amfs = []journal.Party{journal.AMF} // for the error that says so
	}
	return atOnce(amfs, func(amf journal.Party) (a answer[T]) {
		a.err, a.label = s.get(ctx, amf, path, query, &a.value), s.label(amf)
		return a
	})
}

func (s *Server) label(amf journal.Party) string {
	if len(s.config.AMFs()) == 1 {
		return ""
	}
	return string(amf)
}

// amfOf is the AMF that has described a UE.
func amfOf(u admin.UE) journal.Party { return cmp.Or(journal.Party(u.AMF), journal.AMF) }

// locate has a UE described by its AMF. It counts as not registered only if every AMF says so.
func (s *Server) locate(ctx context.Context, supi identity.SUPI) (u admin.UE, missing gaps, err error) {
	var found []admin.UE
	for _, a := range askAMFs[admin.UE](ctx, s, "/ues/"+string(supi), nil) {
		if a.value.AMF = a.label; a.err == nil {
			found = append(found, a.value)
		} else if !isNotFound(a.err) {
			missing.add(a.err)
			err = cmp.Or(err, a.err)
		}
	}
	if len(found) == 0 {
		return u, missing, cmp.Or(err, notRegistered(supi))
	}
	return slices.MinFunc(found, latestFirst), missing, nil
}

func notRegistered(supi identity.SUPI) error {
	return sbi.Errorf(http.StatusNotFound, sbi.ContextNotFound, "%s is not registered", supi)
}

// latestFirst orders the accounts of one UE by when it was last heard. An AMF that it
// has left has one until the new AMF or the UDM gets through.
func latestFirst(a, b admin.UE) int {
	switch aNow, bNow := a.State == admin.Connected, b.State == admin.Connected; {
	case aNow && !bNow:
		return -1
	case bNow && !aNow:
		return 1
	}
	return b.IdleSince.Compare(a.IdleSince)
}

// pageOfUEs fails only if no AMF answers.
func (s *Server) pageOfUEs(ctx context.Context, query url.Values) (_ admin.UEs, missing gaps, err error) {
	var pages []admin.UEs
	for _, a := range askAMFs[admin.UEs](ctx, s, "/ues", query) {
		for i := range a.value.UEs {
			a.value.UEs[i].AMF = a.label
		}
		if missing.add(a.err); a.err == nil {
			pages = append(pages, a.value)
		}
		err = cmp.Or(err, a.err)
	}
	if len(pages) == 0 {
		return admin.UEs{}, nil, err
	}
	limit, _ := strconv.Atoi(query.Get("limit")) // the AMFs have checked it
	return mergePages(pages, cmp.Or(limit, usualPage)), missing, nil
}

// mergePages goes no further than the page that ends first, past which UEs would be missed.
func mergePages(pages []admin.UEs, limit int) admin.UEs {
	all := admin.UEs{UEs: []admin.UE{}}
	for _, p := range pages {
		all.UEs, all.Total = append(all.UEs, p.UEs...), all.Total+p.Total
		if p.Next != "" && (all.Next == "" || p.Next < all.Next) {
			all.Next = p.Next
		}
	}
	slices.SortStableFunc(all.UEs, func(a, b admin.UE) int { return cmp.Or(cmp.Compare(a.SUPI, b.SUPI), latestFirst(a, b)) })
	accounts := len(all.UEs)
	all.UEs = slices.CompactFunc(all.UEs, func(a, b admin.UE) bool { return a.SUPI == b.SUPI })
	all.Total -= accounts - len(all.UEs)
	all.UEs = slices.DeleteFunc(all.UEs, func(u admin.UE) bool { return all.Next != "" && u.SUPI > all.Next })
	if len(all.UEs) > limit {
		all.UEs, all.Next = all.UEs[:limit], all.UEs[limit-1].SUPI
	}
	return all
}
