package nidd

import (
	"cmp"
	"fmt"
	"net/http"
	"slices"
	"time"

	"github.com/reveille5g/reveille/internal/api/northbound"
	"github.com/reveille5g/reveille/internal/config"
	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/internal/smalldata"
	"github.com/reveille5g/reveille/internal/store"
	"github.com/reveille5g/reveille/nef/internal/exposure"
	"github.com/reveille5g/reveille/pkg/sbi"
)

// Whether the NEF takes downlink data, TS 23.502 4.25.5 steps 1a and 2.

// usage is what an application has left of its rate and of its daily quota.
type usage struct{ Minute, Day smalldata.Control }

const usages store.Table[string, usage] = "nidd-usage"

// accept queues a transfer, and completes its body.
func (e *edit) accept(app *config.Application, c *configuration, id string, t *northbound.Transfer) (p *packet, err error) {
	defer func() {
		if sbi.ProblemOf(err).Status != 0 { // after a fault of the store it may be run again
			e.s.downlink.WithLabelValues("refused").Inc()
			e.s.Journal.Failed(e.supi, stepCheck, "downlink data refused", err.Error())
		}
	}()
	if p, err = e.prepare(c, id, t, e.now); err != nil {
		return nil, err
	}
	if most := e.s.Config.NEF.DeviceQueue; len(e.Queue) >= most {
		return nil, sbi.Errorf(http.StatusForbidden, northbound.QuotaExceeded, "%d packets wait for the device, which is its limit", most)
	}
	if err := e.s.Take(e.tx, exposure.Packets, app.Name, app.NIDD.Queue); err != nil {
		return nil, err
	}
	if err := e.spend(app); err != nil {
		return nil, err
	}
	e.then(func() {
		e.s.Journal.Received(e.supi, journal.AF, stepRequest, "Nnef_NIDD_Delivery", fmt.Sprintf("%d octets from %s", len(t.Data), app.Name))
	})
	e.Accepted++
	p.Number = e.Accepted
	return p, e.queue(c, p, t)
}

// prepare checks a transfer, and returns the packet for it.
func (e *edit) prepare(c *configuration, id string, t *northbound.Transfer, accepted time.Time) (*packet, error) {
	limits, ports := &e.s.Config.NEF, c.ports()
	if t.Device != (northbound.Device{}) { // the configuration has named it already
		if gpsi, err := t.GPSI(); err != nil {
			return nil, err
		} else if gpsi != c.GPSI {
			return nil, exposure.OtherDevice()
		}
	}
	switch {
	case len(t.Data) == 0:
		return nil, sbi.Invalid(sbi.MandatoryIEMissing, "/data", "is empty")
	case len(t.Data) > limits.MaxPacketSize:
		return nil, sbi.Errorf(http.StatusForbidden, northbound.DataTooLarge, "the data is over %d octets", limits.MaxPacketSize)
	case t.MaxLatency != nil && *t.MaxLatency < 0:
		return nil, sbi.Invalid(sbi.MandatoryIEIncorrect, "/maximumLatency", "is negative")
	case t.Port != nil && !validPort(*t.Port):
		return nil, sbi.Invalid(sbi.MandatoryIEIncorrect, "/rdsPort", "is not a pair of ports from 0 to 15")
	case t.Port != nil && len(ports) > 0 && !slices.Contains(ports, *t.Port):
		return nil, sbi.Errorf(http.StatusForbidden, northbound.PortUnknown, "the configuration does not have these ports")
	case t.Port == nil && len(ports) > 0:
		t.Port = &ports[0]
	}
	p := &packet{
		ID: id, App: c.App, Configuration: c.ID, Priority: t.Priority, Reliable: *cmp.Or(t.Reliable, &c.Body.Reliable), Ports: downlinkPorts(t.Port),
		Patience: byDefault, Accepted: accepted, Expiry: accepted.Add(limits.Buffering),
	}
	if t.MaxLatency != nil && *t.MaxLatency == 0 {
		// Long enough for one attempt, and for all the tries at its acknowledgement.
		p.Patience, p.Expiry = unbuffered, e.now.Add(smfPatience)
		if p.Reliable {
			p.Expiry = p.Expiry.Add(time.Duration(limits.RDS.Retries+1) * limits.RDS.Timeout)
		}
	} else if t.MaxLatency != nil {
		*t.MaxLatency = int32(min(int64(*t.MaxLatency), int64(limits.MaxBuffering/time.Second)))
		p.Patience, p.Expiry = stated, e.now.Add(time.Duration(*t.MaxLatency)*time.Second)
	}
	t.Self, t.Device, t.Status, t.RetryAt = c.Body.Self+transfersPath+"/"+id, c.Body.Device, "", time.Time{}
	return p, checkOption(t.Option)
}

// queue stores a packet. For a UE with no session it follows the PDN Connection
// Establishment Option.
func (e *edit) queue(c *configuration, p *packet, t *northbound.Transfer) error {
	switch option := cmp.Or(t.Option, c.Body.Option); {
	case e.current() != nil:
	case option == northbound.IndicateError:
		return &northbound.DeliveryFailure{Details: *sbi.Errorf(http.StatusInternalServerError, northbound.NoPDNConnection, "the device has no session for NIDD")}
	case option == northbound.SendTrigger:
		if err := e.s.triggers.AskForSession(e.tx, c.App, e.supi, c.GPSI, e.dnn, int32(p.Expiry.Sub(e.now)/time.Second)); err != nil {
			return err
		}
		p.Triggered = true
		fallthrough
	default:
		e.decided(stepCheck, "downlink data buffered", "the UE has no session")
	}
	e.extend(p)
	e.enqueue(p)
	return transfers.Put(e.tx, p.key(), *t)
}

// spend counts a packet against its application's rate and daily quota.
func (e *edit) spend(app *config.Application) error {
	u, err := exposure.Optional(usages.Get(e.tx, app.Name))
	if err != nil {
		return err
	}
	take := func(c *smalldata.Control, packets int, unit time.Duration) bool {
		limit := smalldata.Limit{Packets: packets, Unit: unit}
		if packets > 0 && c.Ordinary[smalldata.Downlink].Limit != limit { // new, or configured anew
			*c = smalldata.Start(smalldata.Rate{Downlink: limit}, nil, e.now)
		}
		return packets == 0 || c.Take(smalldata.Downlink, false, e.now)
	}
	renewal := func(c smalldata.Control) string {
		return c.Renewal(smalldata.Downlink, e.now).UTC().Format(time.RFC3339)
	}
	switch n := app.NIDD; {
	case !take(&u.Day, n.DailyQuota, 24*time.Hour):
		return sbi.Errorf(http.StatusForbidden, northbound.QuotaExceeded, "the application has sent its %d packets for a day: try again at %s", n.DailyQuota, renewal(u.Day))
	case !take(&u.Minute, n.Rate, time.Minute):
		return sbi.Errorf(http.StatusTooManyRequests, "", "the application has sent its %d packets for a minute: try again at %s", n.Rate, renewal(u.Minute))
	}
	return usages.Put(e.tx, app.Name, u)
}
