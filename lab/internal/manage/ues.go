package manage

import (
	"context"
	"net/http"
	"net/netip"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/gin-gonic/gin"

	"github.com/reveille5g/reveille/internal/admin"
	"github.com/reveille5g/reveille/internal/api"
	"github.com/reveille5g/reveille/internal/core"
	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/sbi"
)

// UEs is a page of registered UEs.
type UEs struct {
	admin.UEs
	Gaps []string `json:"gaps,omitempty"`
}

// UE is one of them.
type UE struct {
	admin.UE
	Gaps []string `json:"gaps,omitempty"`
}

// onUE adapts an operation on the UE that the path names.
func (s *Server) onUE(do func(sbi.Call, identity.SUPI) (sbi.Response, error)) gin.HandlerFunc {
	return sbi.Handle(func(c sbi.Call) (sbi.Response, error) {
		supi, err := s.identify(c, c.Param("ue"))
		if err != nil {
			return sbi.Response{}, err
		}
		return do(c, supi)
	})
}

func (s *Server) listUEs(c sbi.Call) (sbi.Response, error) {
	page, missing, err := s.pageOfUEs(c, forward(c, "q", "after", "limit"))
	missing.join(s.addSessions(c, page.UEs)...)
	return sbi.OK(UEs{page, missing}), err
}

func (s *Server) showUE(c sbi.Call, supi identity.SUPI) (sbi.Response, error) {
	u, err := s.ue(c, supi)
	return sbi.OK(u), err
}

func (s *Server) ue(ctx context.Context, supi identity.SUPI) (UE, error) {
	u, missing, err := s.locate(ctx, supi)
	one := []admin.UE{u}
	missing.join(s.addSessions(ctx, one)...)
	return UE{one[0], missing}, err
}

// addSessions fills in what the SMFs and the UPFs know, with one request to each.
func (s *Server) addSessions(ctx context.Context, ues []admin.UE) (missing gaps) {
	var supis []string
	for _, u := range ues {
		if len(u.Sessions) > 0 {
			supis = append(supis, string(u.SUPI))
		}
	}
	described := s.sessionsOf(ctx, supis, &missing)
	for _, u := range ues {
		for i, session := range u.Sessions {
			if j := slices.IndexFunc(described[u.SUPI], func(d admin.Session) bool { return d.ID == session.ID }); j >= 0 {
				u.Sessions[i] = described[u.SUPI][j]
			} else {
				u.Sessions[i].Buffered.Uncounted = !session.Active
			}
		}
	}
	return missing
}

// sessionsOf returns the sessions that our SMFs have, with the packets that our UPFs hold for them.
func (s *Server) sessionsOf(ctx context.Context, supis []string, missing *gaps) (described map[identity.SUPI][]admin.Session) {
	if len(supis) == 0 {
		return nil
	}
	described = map[identity.SUPI][]admin.Session{}
	for _, a := range atOnce(core.Parties(s.config, journal.SMF), func(smf journal.Party) (a answer[map[identity.SUPI][]admin.Session]) {
		a.err = s.get(ctx, smf, "/sessions", url.Values{"supi": {strings.Join(supis, " ")}}, &a.value)
		return a
	}) {
		missing.add(a.err)
		for supi, sessions := range a.value {
			described[supi] = append(described[supi], sessions...)
		}
	}
	var addresses []string
	for _, sessions := range described {
		for _, session := range sessions {
			if session.Address().IsValid() {
				addresses = append(addresses, session.Address().String())
			}
		}
	}
	buffered := s.buffered(ctx, addresses, missing)
	for _, sessions := range described {
		for i, session := range sessions {
			b := &sessions[i].Buffered
			b.InUPF = buffered[session.Address()]
			b.Uncounted = !session.Active && !b.Since.IsZero() && b.Packets() == 0
		}
	}
	return described
}

// buffered counts the packets that wait for each address. While a UE moves, two UPFs may hold some.
func (s *Server) buffered(ctx context.Context, addresses []string, missing *gaps) map[netip.Addr]int {
	const batch = 1000 // addresses that fit a request's header
	type count struct {
		packets map[netip.Addr]int
		err     error
	}
	total := map[netip.Addr]int{}
	for _, c := range atOnce(core.Parties(s.config, journal.UPF), func(upf journal.Party) (c count) {
		for some := range slices.Chunk(addresses, batch) {
			if c.err = s.get(ctx, upf, "/buffers", url.Values{"address": {strings.Join(some, " ")}}, &c.packets); c.err != nil {
				break
			}
		}
		return c
	}) {
		missing.add(c.err)
		for address, packets := range c.packets {
			total[address] += packets
		}
	}
	return total
}

// act has a UE's AMF do something with it.
func (s *Server) act(action string) func(sbi.Call, identity.SUPI) (sbi.Response, error) {
	return func(c sbi.Call, supi identity.SUPI) (sbi.Response, error) {
		_, err := s.order(c, supi, action)
		return sbi.NoContent(), err
	}
}

func (s *Server) order(ctx context.Context, supi identity.SUPI, action string) (amf journal.Party, err error) {
	u, _, err := s.locate(ctx, supi)
	if amf = amfOf(u); err == nil {
		err = s.ask(ctx, amf, http.MethodPost, "/ues/"+string(supi)+"/"+action, nil, nil)
	}
	if isNotFound(err) {
		err = notRegistered(supi)
	}
	return amf, err
}

// release answers once the release is over, so that the caller's next packet is buffered.
func (s *Server) release(c sbi.Call, supi identity.SUPI) (sbi.Response, error) {
	amf, err := s.order(c, supi, "release")
	for pause := time.Millisecond; err == nil; pause = min(2*pause, pollInterval) {
		var u admin.UE
		if s.get(c, amf, "/ues/"+string(supi), nil, &u) != nil || !u.Releasing || !api.Pause(c, pause) {
			break // the AMF ends a release by itself, whatever has become of this request
		}
	}
	return sbi.NoContent(), err
}
