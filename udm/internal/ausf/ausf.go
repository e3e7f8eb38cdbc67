// Package ausf is the Nausf_UEAuthentication service (TS 29.509 5.2), for 5G AKA
// (TS 33.501 6.1.3.2).
package ausf

import (
	"crypto/rand"
	"encoding/json"
	"net/http"
	"time"

	"github.com/gin-gonic/gin"
	"github.com/prometheus/client_golang/prometheus"

	"github.com/reveille5g/reveille/internal/api"
	"github.com/reveille5g/reveille/internal/api/nausf"
	"github.com/reveille5g/reveille/internal/api/nudm"
	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/internal/keep"
	"github.com/reveille5g/reveille/internal/nf"
	"github.com/reveille5g/reveille/internal/store"
	"github.com/reveille5g/reveille/pkg/aka"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/sbi"
	"github.com/reveille5g/reveille/udm/internal/ueau"
)

const (
	collection   = "/ue-authentications"
	confirmation = "/5g-aka-confirmation"
)

type service struct {
	id      api.NFInstanceID
	uri     string
	udm     *ueau.Service
	db      store.Store
	pending *challenges
	journal *journal.Journal
	results *prometheus.CounterVec
}

// Serve adds the routes of the AUSF with the ID to the router of the API root.
func Serve(in *nf.Instance, router gin.IRouter, m keep.Member, id api.NFInstanceID, udm *ueau.Service, db store.Store) {
	path := nausf.UEAuthentication.Path() + collection
	s := &service{id: id, uri: m.Root + path, udm: udm, db: db, journal: in.Journal}
	s.results = in.Metrics.NewCounterVec(prometheus.CounterOpts{
		Name: "authentications_total", Help: "Challenges that ended in success or failure, expired, or were evicted from a full table.",
	}, []string{"result"})
	s.pending = newChallenges(m.Name, func(result string) { s.results.WithLabelValues(result).Inc() })
	in.Metrics.NewGaugeFunc(prometheus.GaugeOpts{Name: "authentications_pending", Help: "Challenges that await their confirmation."},
		func() float64 { return float64(s.pending.len()) })

	router.POST(path, sbi.HandleBody(s.authenticate))
	router.PUT(path+"/:id"+confirmation, sbi.HandleBody(s.confirm))
	router.DELETE(path+"/:id"+confirmation, sbi.Handle(s.remove))
}

// authenticate is steps 3 to 5: the AUSF keeps XRES* and gives out its hash.
func (s *service) authenticate(c sbi.Call, r *nausf.Request) (sbi.Response, error) {
	id := rand.Text()
	_, v, err := s.udm.Vector(c, *r, func(tx store.Tx, supi identity.SUPI, v aka.Vector) (err error) {
		if !r.OPcAsOP { // that one is only to find a fault, and must yield no key
			id, err = s.pending.add(tx, challenge{
				SUPI: supi, ServingNetwork: r.ServingNetwork,
				Expected: api.Hex[aka.RESStar]{Value: v.XRESStar}, KSEAF: api.Hex[aka.KSEAF]{Value: v.KAUSF.KSEAF(r.ServingNetwork)},
			})
		}
		return err
	})
	if err != nil {
		return sbi.Response{}, err
	}

	uri := s.uri + "/" + id
	return sbi.Response{Status: http.StatusCreated, Location: uri, MediaType: sbi.HALJSON, Body: nausf.Context{
		Type: nausf.AKA5G, OPcAsOP: r.OPcAsOP,
		Challenge: nausf.Challenge{
			RAND: api.Hex[aka.RAND]{Value: v.RAND}, AUTN: api.Hex[aka.AUTN]{Value: v.AUTN},
			HXRESStar: api.Hex[aka.HRESStar]{Value: v.XRESStar.Hash(v.RAND)},
		},
		Links: map[string]nausf.Link{nausf.AKALink: {Href: uri + confirmation}},
	}}, nil
}

// confirmationData tells a null RES*, which is legal, from a missing one.
type confirmationData struct {
	RESStar json.RawMessage `json:"resStar"`
}

// confirm is steps 11 and 12. A challenge gets one answer, right or wrong.
func (s *service) confirm(c sbi.Call, data *confirmationData) (sbi.Response, error) {
	var answer *api.Hex[aka.RESStar]
	if json.Unmarshal(data.RESStar, &answer) != nil {
		return sbi.Response{}, sbi.Invalid(sbi.MandatoryIEIncorrect, "/resStar", "is neither 32 hexadecimal digits nor null")
	}
	var ch challenge
	err := s.db.View(c, func(tx store.Tx) (err error) {
		ch, err = s.pending.find(tx, c.Param("id"))
		return err
	})
	switch {
	case err != nil:
		return sbi.Response{}, err
	case answer == nil:
		return s.fail(c, ch, "the AMF has no good answer from the UE: check that both sides have the same K, and the same OP or OPc")
	case !ch.Expected.Value.Equal(answer.Value):
		// A UE with other keys refuses the challenge, and sends no RES* at all.
		return s.fail(c, ch, "RES* is wrong: most likely the UE takes the serving network for another than "+ch.ServingNetwork+", so check its MCC and MNC")
	}
	err = s.udm.Record(c, ch.SUPI, ch.ID, nudm.AuthEvent{
		AUSF: s.id, Success: true, Time: time.Now().UTC(), Type: nausf.AKA5G, ServingNetwork: ch.ServingNetwork,
	}, s.taking(ch.ID))
	if sbi.ProblemOf(err).Cause == nudm.UserNotFound {
		return s.fail(c, ch, "the subscriber was removed after the challenge")
	} else if err != nil {
		return sbi.Response{}, err
	}
	s.results.WithLabelValues("success").Inc()
	return sbi.OK(nausf.Result{Outcome: nausf.Success, SUPI: ch.SUPI, KSEAF: ch.KSEAF}), nil
}

func (s *service) taking(id string) func(store.Tx) error {
	return func(tx store.Tx) error { return s.pending.take(tx, id) }
}

// fail stores no result: anyone can fail in a subscriber's name, and that must not
// replace the result of a real authentication.
func (s *service) fail(c sbi.Call, ch challenge, why string) (sbi.Response, error) {
	if err := s.db.Update(c, s.taking(ch.ID)); err != nil {
		return sbi.Response{}, err
	}
	s.results.WithLabelValues("failure").Inc()
	s.journal.Failed(ch.SUPI, "TS 33.501 6.1.3.2", "authentication failed", why)
	return sbi.OK(nausf.Result{Outcome: nausf.Failure}), nil
}

// remove abandons a challenge, or removes the result of one that succeeded
// (TS 29.509 5.2.2.2.5).
func (s *service) remove(c sbi.Call) (sbi.Response, error) {
	if err := s.db.Update(c, s.taking(c.Param("id"))); sbi.ProblemOf(err).Status != http.StatusNotFound {
		return sbi.NoContent(), err
	}
	found, err := s.udm.Remove(c, c.Param("id"))
	if err == nil && !found {
		err = contextNotFound()
	}
	return sbi.NoContent(), err
}

func contextNotFound() error {
	return sbi.Errorf(http.StatusNotFound, sbi.ContextNotFound, "the authentication has ended or expired, or never began")
}
