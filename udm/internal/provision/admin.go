package provision

import (
	"context"
	"fmt"
	"log/slog"
	"net/http"
	"strings"

	"github.com/reveille5g/reveille/internal/api/nudm"
	"github.com/reveille5g/reveille/internal/config"
	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/internal/nf"
	"github.com/reveille5g/reveille/pkg/aka"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/sbi"
	"github.com/reveille5g/reveille/udm/internal/udr"
)

const defaultPage, maxPage = 100, 1000

type admin struct {
	network    *config.Network
	repository *udr.Repository
	journal    *journal.Journal
	log        *slog.Logger
	// importing has room for one, since an import holds its files in memory.
	importing chan struct{}
}

// Serve adds the admin routes.
func Serve(in *nf.Instance, network *config.Network, r *udr.Repository) {
	a := admin{network, r, in.Journal, in.Log, make(chan struct{}, 1)}
	in.Admin.GET("/subscribers", sbi.Handle(a.list))
	in.Admin.POST("/subscribers", sbi.Handle(a.add))
	in.Admin.POST("/subscribers/import", a.importFiles)
	in.Admin.GET("/subscribers/export", a.export)
	in.Admin.PATCH("/subscribers/:supi", sbi.Handle(a.edit))
	in.Admin.GET("/subscribers/:supi", sbi.Handle(a.get))
	in.Admin.PUT("/subscribers/:supi", sbi.Handle(a.put))
	in.Admin.DELETE("/subscribers/:supi", sbi.Handle(a.remove))
	r.Observe(func(before, after *udr.UE) {
		if after == nil {
			a.journal.Decided(before.SUPI, "", "subscriber removed", "")
		}
	})
}

// view is a subscriber as the routes show it.
type view struct {
	SUPI   identity.SUPI `json:"supi"`
	Source udr.Source    `json:"source"`
	// Subscriber is a body for PUT, once it is given its keys.
	Subscriber settings               `json:"subscriber"`
	AMF        *nudm.AMFRegistration  `json:"serving_amf,omitzero"`
	SMSF       *nudm.SMSFRegistration `json:"serving_smsf,omitzero"`
	// MessagesWaiting is how many service centres wait to be alerted.
	MessagesWaiting int                    `json:"messages_waiting,omitzero"`
	Sessions        []nudm.SMFRegistration `json:"sessions,omitempty"`
	// Warnings say what of a change will not hold.
	Warnings []string `json:"warnings,omitempty"`
}

type settings struct {
	IMSI string  `json:"imsi"`
	AMF  string  `json:"amf"`
	SQN  aka.SQN `json:"sqn"`
	udr.Subscription
}

func settingsOf(supi identity.SUPI, amf aka.AMF, sqn aka.SQN, s udr.Subscription) settings {
	s.Source = ""
	return settings{supi.IMSI(), fmt.Sprintf("%04x", uint16(amf)), min(sqn, aka.MaxSQN-1), s}
}

func viewOf(s udr.Summary) view {
	return view{
		SUPI: s.SUPI, Source: s.Source, AMF: s.ServingAMF(), SMSF: s.ServingSMSF(), MessagesWaiting: s.Exposure.WaitingForSMS(), Sessions: s.Sessions,
		Subscriber: settingsOf(s.SUPI, s.AMFField, s.SQN, s.Subscription),
	}
}

func (a admin) get(c sbi.Call) (sbi.Response, error) {
	supi, err := nf.SUPIParam(c)
	if err != nil {
		return sbi.Response{}, err
	}
	v, err := a.view(c, supi)
	return sbi.OK(v), err
}

func (a admin) view(ctx context.Context, supi identity.SUPI) (view, error) {
	s, err := a.repository.Summarise(ctx, supi)
	if err != nil {
		return view{}, err
	}
	return viewOf(s), nil
}

// page is some of the subscribers. Next, given as "after", asks for the rest.
type page struct {
	Subscribers []view        `json:"subscribers"`
	Total       int           `json:"total"`
	Next        identity.SUPI `json:"next,omitzero"`
}

func (a admin) list(c sbi.Call) (sbi.Response, error) {
	limit, err := nf.Limit(c, defaultPage, maxPage)
	if err != nil {
		return sbi.Response{}, err
	}
	after, err := nf.SUPIQuery(c, "after")
	if err != nil {
		return sbi.Response{}, err
	}
	found, err := a.repository.List(c, searchText(c.Query("q")), after, limit)
	if err != nil {
		return sbi.Response{}, err
	}
	p := page{Subscribers: make([]view, len(found.Subscribers)), Total: found.Total, Next: found.Next}
	for i, s := range found.Subscribers {
		p.Subscribers[i] = viewOf(s)
	}
	return sbi.OK(p), nil
}

// searchText takes identities as people paste them: "imsi-99970", "+1 555-010".
func searchText(q string) string {
	q = strings.TrimSpace(q)
	digits := strings.NewReplacer("imsi-", "", "msisdn-", "", "+", "", " ", "", "-", "").Replace(q)
	if strings.Trim(digits, "0123456789") == "" && (digits != "" || q == "imsi-") {
		return digits
	}
	return q
}

func (a admin) put(c sbi.Call) (sbi.Response, error) {
	s, err := a.readSubscriber(c)
	if err != nil {
		return sbi.Response{}, err
	}
	created, err := a.repository.Put(c, record(s))
	if err != nil {
		return sbi.Response{}, err
	}
	a.journal.Decided(s.SUPI, "", "subscriber provisioned", "")
	response, err := a.get(c)
	if created {
		response = sbi.Created("/admin/subscribers/"+string(s.SUPI), response.Body)
	}
	return response, err
}

func (a admin) readSubscriber(c sbi.Call) (s config.Subscriber, err error) {
	supi, err := nf.SUPIParam(c)
	if err != nil {
		return s, err
	}
	text, err := c.Bytes()
	if err != nil {
		return s, err
	}
	if s, err = a.network.ParseSubscriber("body", text); err != nil {
		return s, sbi.Errorf(http.StatusBadRequest, sbi.MandatoryIEIncorrect, "%v", err)
	}
	if s.SUPI != supi {
		return s, sbi.Invalid(sbi.MandatoryIEIncorrect, "/imsi", "differs from the one in the path")
	}
	return s, nil
}

func (a admin) remove(c sbi.Call) (sbi.Response, error) {
	supi, err := nf.SUPIParam(c)
	if err != nil {
		return sbi.Response{}, err
	}
	return sbi.NoContent(), a.repository.Remove(c, supi)
}
