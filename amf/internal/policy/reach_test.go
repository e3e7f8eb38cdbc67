package policy

import (
	"testing"
	"time"

	"github.com/reveille5g/reveille/internal/config"
	"github.com/reveille5g/reveille/pkg/nas"
	"github.com/reveille5g/reveille/pkg/qos"
)

func configured(t *testing.T, yaml string) *config.File {
	t.Helper()
	c := new(config.File)
	if err := c.Parse("test.yaml", []byte(yaml)); err != nil {
		t.Fatal(err)
	}
	return c
}

func arp(level uint8) Page { return Page{ARP: qos.ARP{Priority: level}} }

func TestReach(t *testing.T) {
	var (
		data     = Need{Kind: Data, Service: true, Session: 1, Page: arp(8)}
		priority = Need{Kind: Data, Session: 1, Page: Page{ARP: qos.ARP{Priority: 1}, Priority: 1}}
		lawful   = Need{Kind: Data, Service: true, Session: 1, Page: arp(8), Regulatory: true}
		mico     = UE{State: Asleep, Wait: time.Hour}
		quiet    = UE{State: Idle, Restriction: &nas.PagingRestriction{}}
		paged    = UE{State: Idle, Ongoing: new(arp(8))}
	)
	for name, c := range map[string]struct {
		ue     UE
		need   Need
		paging string
		want   Verdict
	}{
		"connected":                    {UE{State: Connected}, data, "", Deliver},
		"idle":                         {UE{State: Idle}, data, "", Attempt},
		"deregistered":                 {UE{}, data, "", RejectUnknown},
		"registering":                  {UE{State: Connected, Registering: true}, data, "", RejectTemporarily},
		"arriving from another AMF":    {UE{Registering: true}, data, "", Deliver},
		"leaving for another AMF":      {UE{State: Idle, Departing: true}, data, "", RejectDeparting},
		"leaving, the AMF's own":       {UE{State: Idle, Departing: true}, Need{}, "", Store},
		"in a handover, an SMF":        {UE{State: Connected, HandingOver: true}, Need{Kind: Data, Repeatable: true}, "", RejectHandingOver},
		"in a handover, an SMS":        {UE{State: Connected, HandingOver: true}, Need{Kind: Payload}, "", Deliver},
		"idle on non-3GPP access":      {UE{State: Offline}, data, "", RejectUnreachable},
		"not worth a page":             {UE{State: Idle}, Need{Kind: Signalling, NotWorthPaging: true}, "", Skip},
		"a change for the RAN":         {UE{State: Idle}, Need{Kind: RANChange}, "", RejectIdle},
		"silent":                       {UE{State: Silent}, data, "", RejectUnreachable},
		"MICO":                         {mico, data, "", RejectUnreachable},
		"MICO, signalling":             {mico, Need{Kind: Signalling}, "", Store},
		"MICO, nothing stored":         {mico, Need{Kind: Signalling}, "asynchronous: false", RejectUnreachable},
		"MICO, the AMF's own":          {mico, Need{}, "asynchronous: false", Store},
		"eDRX, window soon":            {UE{State: Asleep, Pageable: true, Wait: 5 * time.Second}, data, "", Attempt},
		"eDRX, window far":             {UE{State: Asleep, Pageable: true, Wait: 6 * time.Second}, data, "", RejectUnreachable},
		"non-allowed area":             {UE{State: Connected, NonAllowed: true}, data, "", RejectNonAllowedArea},
		"non-allowed area, regulatory": {UE{State: Idle, NonAllowed: true}, lawful, "", Attempt},
		"non-allowed area, signalling": {UE{State: Idle, NonAllowed: true}, Need{Kind: Signalling}, "", Attempt},
		"restricted":                   {quiet, data, "", RejectRestricted},
		"restricted, priority":         {quiet, priority, "", Attempt},
		"restricted, the AMF's own":    {quiet, Need{}, "", Store},
		"paged, same ARP":              {paged, data, "", RejectLowerPriority},
		"paged, higher ARP":            {paged, Need{Kind: Data, Page: arp(7)}, "", Attempt},
		"paged, joining allowed":       {paged, data, "reject_concurrent: false", Attempt},
		"under half load":              {UE{State: Idle, Load: 49}, Need{Kind: Data, Page: arp(15)}, "capacity: 100", Attempt},
		"half load, lowest":            {UE{State: Idle, Load: 50}, Need{Kind: Data, Page: arp(15)}, "capacity: 100", RejectOverload},
		"half load, middle":            {UE{State: Idle, Load: 50}, data, "capacity: 100", Attempt},
		"full load":                    {UE{State: Idle, Load: 100}, Need{Kind: Data, Page: arp(1)}, "capacity: 100", RejectOverload},
		"full load, priority":          {UE{State: Idle, Load: 100}, priority, "capacity: 100", Attempt},
	} {
		if got, why := Reach(c.ue, c.need, &configured(t, "amf: {paging: {"+c.paging+"}}").AMF); got != c.want {
			t.Errorf("%s: got verdict %d (%s), want %d", name, got, why, c.want)
		}
	}
}
