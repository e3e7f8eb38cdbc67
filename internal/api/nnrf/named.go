package nnrf

import (
	"fmt"
	"slices"
	"strings"

	"github.com/reveille5g/reveille/internal/config"
	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/pkg/identity"
)

// configured returns the producer that the configuration gives for a query, or
// "" if it is for the NRF to say. A named peer comes before the NRF's, and the
// core's own function stands in where there is no NRF (TS 23.501 6.3.1).
func configured(c *config.File, q Query) (root string, err error) {
	named, own := c.Named(string(q.Type)), c.Own(string(q.Type))
	wanted, wantsOwn := q.own(c)

	i := slices.IndexFunc(named, func(p config.Peer) bool { return q.namesID(p.ID) || p.HasAMFID && q.namesAMF(c, p.AMFID) })
	if i < 0 && !wantsOwn {
		i = slices.IndexFunc(named, func(p config.Peer) bool {
			return (p.ID == "" || q.Instance == "") && (!p.HasAMFID || q.GUAMI == identity.GUAMI{}) && p.Serves(q.Slice, q.DNN)
		})
	}
	switch {
	case i >= 0:
		return string(named[i].URL), nil
	case c.NRFRoot() != "":
		return "", nil
	case wantsOwn:
		return wanted.APIRoot(), nil
	case len(own) > 0 && q.namesNone():
		return own[0].APIRoot(), nil
	}
	return "", fmt.Errorf("%w: there is no NRF, and no entry of peers fits", ErrNoProducer)
}

// own returns the core's own function that q names by its ID or GUAMI.
func (q Query) own(c *config.File) (config.SBIHost, bool) {
	for _, host := range c.Own(string(q.Type)) {
		hasGUAMI := func(a *config.AMF) bool { return a.SBIHost == host && q.namesAMF(c, a.ID) }
		if q.namesID(instanceID(q.Type, host)) || slices.ContainsFunc(c.AMFs(), hasGUAMI) {
			return host, true
		}
	}
	return config.SBIHost{}, false
}

func (q Query) namesNone() bool { return q.Instance == "" && q.GUAMI == identity.GUAMI{} }

func (q Query) namesID(id string) bool {
	return q.Instance != "" && strings.EqualFold(id, string(q.Instance))
}

// namesAMF lets an instance ID prevail, because a GUAMI can pass to another AMF.
func (q Query) namesAMF(c *config.File, id identity.AMFID) bool {
	return q.Instance == "" && q.GUAMI == identity.GUAMI{PLMN: c.Network.PLMN, AMF: id}
}

// Party is the producer that q names, for a journal: one of the core's instances, or else its type.
func (d *Directory) Party(q Query) journal.Party {
	if len(d.config.Instances) == 0 {
		return journal.Party(q.Type) // and a wake is spared the hashing
	}
	host, _ := q.own(d.config)
	return journal.Party(q.Type).Named(host.Instance)
}
