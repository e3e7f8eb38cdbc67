package ngap

import (
	"errors"
	"net/netip"
	"reflect"
	"strings"
	"testing"

	"github.com/free5gc/ngap/aper"
	"github.com/free5gc/ngap/ie"
	"github.com/free5gc/ngap/message"

	"github.com/reveille5g/reveille/pkg/identity"
)

const futureID = 9999

// walk visits every struct field in a value of the library's.
func walk(v reflect.Value, visit func(name string, field reflect.Value)) {
	switch v.Kind() {
	case reflect.Pointer, reflect.Interface:
		walk(v.Elem(), visit)
	case reflect.Slice:
		for i := range v.Len() {
			walk(v.Index(i), visit)
		}
	case reflect.Struct:
		for i := range v.NumField() {
			walk(v.Field(i), visit)
			visit(v.Type().Field(i).Name, v.Field(i))
		}
	}
}

// rewrite lets the library decode a PDU, and encode it again after a visit.
func rewrite(pdu []byte, visit func(name string, field reflect.Value)) []byte {
	m := must(message.Parse(pdu))
	walk(reflect.ValueOf(m), visit)
	return must(m.MarshalBinary())
}

// extendAll returns a visitor that gives a SEQUENCE two more iE-Extensions, unknown.
// Where Release 17 has extensions, the library insists on the value of one.
func extendAll(criticality Criticality, count *int) func(string, reflect.Value) {
	return func(name string, field reflect.Value) {
		if !strings.HasPrefix(name, "IEExtension") {
			return
		}
		container := reflect.New(field.Type().Elem())
		list := container.Elem().FieldByName("List")
		present := reflect.Zero(list.Type())
		if !field.IsNil() {
			present = field.Elem().FieldByName("List")
		}
		for known := 1; known < list.Type().Elem().NumField(); known++ {
			extension := reflect.New(list.Type().Elem()).Elem()
			extension.Field(known).Set(reflect.New(extension.Field(known).Type().Elem()))
			extension.FieldByName("Id").Set(reflect.ValueOf(&ie.ProtocolExtensionID{Value: futureID}))
			extension.FieldByName("Criticality").Set(reflect.ValueOf(&ie.Criticality{Value: aper.Enumerated(criticality)}))
			list.Set(reflect.Append(present, extension, extension))
			if _, err := encode(func(c *coder) { c.value(container.Interface().(libraryValue)) }); err == nil {
				field.Set(container)
				*count++
				return
			}
		}
	}
}

func TestUnknownExtensionsAreIgnoredEverywhere(t *testing.T) {
	extended := 0
	for _, e := range examples() {
		switch e.message.(type) {
		case *Unsupported, *UplinkRANStatusTransfer, *DownlinkRANStatusTransfer:
			continue // a status container keeps its extensions, for the target
		}
		if !strings.HasSuffix(e.name, "ng-eNB") {
			wantParsed(t, rewrite(must(Marshal(e.message)), extendAll(Ignore, &extended)), e.message)
		}
	}
	transfers := transferExamples()
	for name, theirs := range map[string]libraryValue{
		"setup": &ie.PDUSessionResourceSetupRequestTransfer{}, "set up": &ie.PDUSessionResourceSetupResponseTransfer{},
		"modify": &ie.PDUSessionResourceModifyRequestTransfer{}, "modified": &ie.PDUSessionResourceModifyResponseTransfer{},
		"not set up": &ie.PDUSessionResourceSetupUnsuccessfulTransfer{}, "notify": &ie.PDUSessionResourceNotifyTransfer{},
	} {
		want, got := transfers[name], emptyLike(transfers[name])
		if err := ie.UnmarshalBinary(must(MarshalTransfer(want)), theirs); err != nil {
			t.Fatal(err)
		}
		walk(reflect.ValueOf(theirs), extendAll(Ignore, &extended))
		if err := ParseTransfer(must(ie.MarshalBinary(theirs)), got); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%s:\n got %+v, %v\nwant %+v", name, got, err, want)
		}
	}
	if extended < 150 {
		t.Errorf("only %d sequences were extended", extended)
	}
}

// extendLocation adds iE-Extensions to the cell, the area and the location itself.
func extendLocation(m Message, criticality Criticality) []byte {
	return rewrite(must(Marshal(m)), func(name string, field reflect.Value) {
		extendAll(criticality, new(int))(name, field)
		if name == "IEExtensions" && field.Type() == reflect.TypeFor[*ie.ProtocolExtensionContainerUserLocationInformationNRExtIEs]() {
			field.Set(reflect.ValueOf(&ie.ProtocolExtensionContainerUserLocationInformationNRExtIEs{List: []ie.UserLocationInformationNRExtIEs{{
				Id: &ie.ProtocolExtensionID{Value: futureID}, Criticality: &ie.Criticality{Value: aper.Enumerated(criticality)},
				NID: &ie.NID{Value: toBits(1, 44)},
			}}}))
		}
	})
}

func TestLocationFromRelease18(t *testing.T) {
	m := &InitialUEMessage{RAN: 4, NAS: registrationComplete, Location: nrCell, EstablishmentCause: RRCMOData, STMSI: &sTMSI}
	pdu := extendLocation(m, Ignore)
	wantParsed(t, pdu, m)

	_, err := Parse(extendLocation(m, Reject))
	e, ok := errors.AsType[*ParseError](err)
	if !ok || e.Cause != CauseAbstractSyntaxErrorReject || e.Diagnostics.IEs[0] != (IEDiagnostic{ID: futureID}) {
		t.Errorf("with criticality reject: %v", err)
	}

	if got := dissect(t, [][]byte{pdu}, "ngap.id")[0]["ngap.id"]; strings.Count(got, "9999") != 7 {
		t.Errorf("tshark sees IEs %s", got)
	}
}

func TestAdditionsAfterTheExtensionMarker(t *testing.T) {
	// Two TAIs. The first has a bitmap of two additions, of which one is present.
	list := []byte{0x10 | 0x02, 0x99, 0xf9, 0x07, 1, 2, 3, 0x02, 0x80, 0x02, 0xaa, 0xbb, 0x00, 0x99, 0xf9, 0x07, 0, 0, 4}
	want := &Paging{STMSI: sTMSI, TAIs: []identity.TAI{area, {PLMN: plmn, TAC: 4}}}
	wantParsed(t, edit(want, replace(ie.ProtocolIEIDTAIListForPaging, list...)), want)
}

// Other vendors send optional components that are not modelled.
func TestUnmodelledComponentsAreSkipped(t *testing.T) {
	fill := func(values ...any) func(string, reflect.Value) {
		return func(_ string, field reflect.Value) {
			for _, v := range values {
				if field.Type() == reflect.TypeOf(v) && field.IsNil() {
					field.Set(reflect.ValueOf(v))
				}
			}
		}
	}
	theirPLMN := &ie.PLMNIdentity{Value: []byte{0x99, 0xf9, 0x07}}
	restrictions := fill(
		&ie.EquivalentPLMNs{List: []ie.PLMNIdentity{*theirPLMN}},
		&ie.RATRestrictions{List: []ie.RATRestrictionsItem{{PLMNIdentity: theirPLMN, RATRestrictionInformation: &ie.RATRestrictionInformation{Value: toBits(1, 8)}}}},
		&ie.ForbiddenAreaInformation{List: []ie.ForbiddenAreaInformationItem{{PLMNIdentity: theirPLMN, ForbiddenTACs: &ie.ForbiddenTACs{List: []ie.TAC{{Value: []byte{0, 0, 9}}}}}}},
	)
	restricted := &DownlinkNASTransport{UEIDs: ue, NAS: registrationComplete, Restrictions: &MobilityRestrictions{
		ServingPLMN: plmn, ServiceAreas: []ServiceArea{{PLMN: plmn, Allowed: []identity.TAC{1}}},
	}}
	wantParsed(t, rewrite(must(Marshal(restricted)), restrictions), restricted)
	for _, m := range []Message{
		&NGSetupResponse{AMFName: "a", GUAMIs: []ServedGUAMI{{amfID, "b"}, {amfID, "c"}}, PLMNs: tas[0].PLMNs},
		&DownlinkNASTransport{UEIDs: ue, NAS: registrationComplete},
	} {
		wantParsed(t, rewrite(must(Marshal(m)), fill(&ie.AMFName{Value: "other"})), m)
	}

	theirTunnel := &ie.UPTransportLayerInformation{Choice: &ie.GTPTunnel{
		TransportLayerAddress: &ie.TransportLayerAddress{Value: toBits(1, 32)}, GTPTEID: &ie.GTPTEID{Value: make([]byte, 4)},
	}}
	extraTunnels := &ie.QosFlowPerTNLInformationList{List: []ie.QosFlowPerTNLInformationItem{{QosFlowPerTNLInformation: &ie.QosFlowPerTNLInformation{
		UPTransportLayerInformation: theirTunnel,
		AssociatedQosFlowList: &ie.AssociatedQosFlowList{List: []ie.AssociatedQosFlowItem{
			{QosFlowIdentifier: &ie.QosFlowIdentifier{Value: 7}, QosFlowMappingIndication: new(aper.Enumerated(1))},
		}},
	}}}}
	qosDetails := fill(&ie.ERABID{Value: 5}, &ie.PriorityLevelQos{Value: 9}, &ie.AveragingWindow{Value: 2000}, &ie.MaximumDataBurstVolume{Value: 5000},
		&ie.ReflectiveQosAttribute{}, &ie.AdditionalQosFlowInformation{}, &ie.NotificationControl{}, &ie.PacketLossRate{Value: 10})
	for _, c := range []struct {
		name   string
		theirs libraryValue
		visit  func(string, reflect.Value)
	}{
		{"setup", &ie.PDUSessionResourceSetupRequestTransfer{}, qosDetails},
		{"modify", &ie.PDUSessionResourceModifyRequestTransfer{}, qosDetails},
		{"set up", &ie.PDUSessionResourceSetupResponseTransfer{}, fill(extraTunnels)},
		{"modified", &ie.PDUSessionResourceModifyResponseTransfer{}, fill(extraTunnels, theirTunnel)},
	} {
		want := transferExamples()[c.name]
		plain, got := must(MarshalTransfer(want)), emptyLike(want)
		if err := ie.UnmarshalBinary(plain, c.theirs); err != nil {
			t.Fatal(err)
		}
		walk(reflect.ValueOf(c.theirs), c.visit)
		full := must(ie.MarshalBinary(c.theirs))
		if err := ParseTransfer(full, got); err != nil || !reflect.DeepEqual(got, want) || len(full) <= len(plain) {
			t.Errorf("%s of %d octets:\n got %+v, %v\nwant %+v", c.name, len(full), got, err, want)
		}
	}
}

func TestLocationBehindN3IWF(t *testing.T) {
	location := must(ie.MarshalBinary(&ie.UserLocationInformation{Choice: &ie.UserLocationInformationN3IWF{
		IPAddress: &ie.TransportLayerAddress{Value: toBits(0xc0000201, 32)}, PortNumber: &ie.PortNumber{Value: []byte{1, 244}},
	}}))
	m := InitialUEMessage{NAS: registrationComplete, Location: nrCell, EstablishmentCause: RRCMOData}
	pdu := edit(&m, replace(ie.ProtocolIEIDUserLocationInformation, location...))
	m.Location = identity.Location{Non3GPP: netip.MustParseAddrPort("192.0.2.1:500")}
	wantParsed(t, pdu, &m)
}
