package fuzz

import (
	"bytes"
	"context"
	"net/netip"
	"reflect"
	"sync/atomic"
	"testing"
	"testing/synctest"

	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/ngap"
	"github.com/reveille5g/reveille/pkg/sctp"
)

// FuzzNGAP is the AMF's N2, and through it the transfers that the SMF reads.
func FuzzNGAP(f *testing.F) {
	plmn := identity.PLMN{MCC: "999", MNC: "70"}
	entry{
		stories: []string{"attach wake xn n2 cancel refuse flows detach", "inactive suspend reset setup reports wifi amf"},
		messages: [][]byte{must(ngap.Marshal(&ngap.InitialUEMessage{
			RAN: 99, EstablishmentCause: ngap.RRCMOSignalling,
			NAS: []byte{0x7e, 0, 0x5c}, Location: identity.Location{TAI: identity.TAI{PLMN: plmn, TAC: 1}, Cell: identity.Cell{PLMN: plmn, ID: 1}},
		}))},
		open: func(w *world) (func([]byte), func()) {
			var past history[[]byte]
			w.n2.ahead.Store(new(func(pdu []byte) [][]byte {
				past.add(bytes.Clone(pdu))
				return some(w.damage, 4, 3, func() []byte { return w.damage.ngap(pdu, nil) })
			}))
			send := func(pdu []byte) { _ = w.device.gnb().SendNGAPBytes(pdu, 1) } // damage may have ended the association
			return send, func() {
				ids := w.device.State().IDs
				for _, pdu := range past.again(w.damage, func(pdu []byte) []byte { return w.damage.ngap(pdu, &ids) }) {
					send(pdu)
					synctest.Wait()
				}
			}
		},
	}.fuzz(f)
}

// ngap damages a message or one of its transfers. With ids, it is for that connection.
func (d *damage) ngap(pdu []byte, ids *ngap.UEIDs) []byte {
	m, err := ngap.Parse(bytes.Clone(pdu))
	if err != nil {
		return d.octets(pdu)
	}
	whole := ids == nil || d.random.IntN(3) > 0 // in the wrong state, a message needs no other damage
	for _, part := range d.partsOf(nil, reflect.ValueOf(m)) {
		switch part := part.Addr().Interface().(type) {
		case *ngap.UEIDs:
			if ids != nil {
				*part = *ids
			}
		case *ngap.SessionTransfer:
			if d.random.IntN(2) == 0 {
				part.Transfer, whole = d.transfer(part.Transfer), false
			}
		}
	}
	if again := attempt(ngap.Marshal, m); again != nil {
		pdu = again
	}
	if whole {
		return recode(d, pdu, ngap.Parse, ngap.Marshal)
	}
	return pdu
}

// transfer takes a transfer to be of the first kind that is written the same.
func (d *damage) transfer(b []byte) []byte {
	for _, kind := range []ngap.Transfer{
		new(ngap.SetupResponseTransfer), new(ngap.PathSwitchRequestTransfer), new(ngap.HandoverAcknowledgeTransfer), new(ngap.ModifyResponseTransfer),
		new(ngap.NotifyReleasedTransfer), new(ngap.SetupUnsuccessfulTransfer), new(ngap.HandoverRequiredTransfer), new(ngap.ResumeRequestTransfer),
	} {
		if ngap.ParseTransfer(b, kind) == nil && bytes.Equal(attempt(ngap.MarshalTransfer, kind), b) {
			return recode(d, b, func(b []byte) (ngap.Transfer, error) {
				t := reflect.New(reflect.TypeOf(kind).Elem()).Interface().(ngap.Transfer)
				return t, ngap.ParseTransfer(b, t)
			}, ngap.MarshalTransfer)
		}
	}
	return d.octets(b)
}

// damagedN2 is a transport whose associations send other messages ahead of those that are written.
type damagedN2 struct {
	sctp.Transport
	ahead atomic.Pointer[func(pdu []byte) [][]byte]
}

func (t *damagedN2) Dial(ctx context.Context, local netip.Addr, remote netip.AddrPort) (sctp.Conn, error) {
	c, err := t.Transport.Dial(ctx, local, remote)
	return damagedAssociation{c, t}, err
}

type damagedAssociation struct {
	sctp.Conn
	transport *damagedN2
}

func (a damagedAssociation) Write(pdu []byte, stream uint16) error {
	if ahead := a.transport.ahead.Load(); ahead != nil {
		for _, damaged := range (*ahead)(pdu) {
			if err := a.Conn.Write(damaged, stream); err != nil {
				return err
			}
		}
	}
	return a.Conn.Write(pdu, stream)
}
