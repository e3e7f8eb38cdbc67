package sdm

import (
	"slices"

	"github.com/reveille5g/reveille/internal/api/nudm"
	"github.com/reveille5g/reveille/internal/config"
	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/qos"
	"github.com/reveille5g/reveille/udm/internal/udr"
)

// dataSet is one view of a UE, which can be read and monitored.
type dataSet struct {
	resource nudm.DataSet
	// name is its DataSetName, and attribute its place in SubscriptionDataSets.
	name, attribute string
	consumer        journal.Party
	// of returns nil where the UE has no such data.
	of func(*udr.UE, scope) any
}

func dataSets() []dataSet {
	return []dataSet{
		{nudm.NSSAIDataSet, "", "", journal.AMF, nssai},
		{nudm.AMDataSet, "AM", "amData", journal.AMF, amData},
		{nudm.SMFSelectionDataSet, "SMF_SEL", "smfSelData", journal.AMF, smfSelectionData},
		{nudm.SMFContextDataSet, "UEC_SMF", "uecSmfData", journal.AMF, smfContext},
		{nudm.SMDataSet, "SM", "smData", journal.SMF, smData},
		{nudm.SMSDataSet, "SMS_SUB", "smsSubsData", journal.AMF, smsData},
		{nudm.SMSManagementDataSet, "SMS_MNG", "smsMngData", journal.SMSF, smsManagementData},
	}
}

// scope is the serving network. It may narrow session management data to a
// slice, a DNN or both.
type scope struct {
	config *config.File
	slice  identity.SNSSAI
	dnn    identity.DNN
}

func (s scope) has(slice identity.SNSSAI, dnn identity.DNN) bool {
	return (s.slice == identity.SNSSAI{} || s.slice == slice) && (s.dnn == "" || s.dnn == dnn)
}

func (s scope) String() string {
	text := "a DNN"
	if s.dnn != "" {
		text = "DNN " + string(s.dnn)
	}
	if s.slice != (identity.SNSSAI{}) {
		text += " on slice " + s.slice.String()
	}
	return text
}

func nssai(u *udr.UE, _ scope) any { return nudm.NSSAI{Default: u.Slices} }

func smsData(u *udr.UE, _ scope) any {
	return nudm.SMSData{Subscribed: u.SendsSMS() || u.ReceivesSMS()}
}

func smsManagementData(u *udr.UE, _ scope) any {
	return nudm.SMSManagementData{MOSubscribed: u.SendsSMS(), MTSubscribed: u.ReceivesSMS()}
}

func (s scope) isNIDD(dnn identity.DNN) bool {
	d := s.config.Network.DNN(dnn)
	return d != nil && d.NIDD
}

func smfSelectionData(u *udr.UE, within scope) any {
	infos := map[string]nudm.SliceInfo{}
	for _, d := range u.DNNs {
		for _, slice := range d.Slices {
			earlier := infos[slice.String()].DNNs
			infos[slice.String()] = nudm.SliceInfo{DNNs: append(earlier, nudm.DNNInfo{DNN: d.Name, Default: len(earlier) == 0, InvokeNEF: within.isNIDD(d.Name)})}
		}
	}
	return nudm.SMFSelectionData{Slices: infos}
}

func smfContext(u *udr.UE, _ scope) any {
	sessions := map[identity.PDUSessionID]nudm.Session{}
	for _, r := range u.Sessions {
		if r.DNN != "" { // an emergency session has none
			sessions[r.Session] = nudm.Session{DNN: r.DNN, SMF: r.SMF, PLMN: r.PLMN, Slice: r.Slice}
		}
	}
	return nudm.SMFContext{Sessions: sessions}
}

func smData(u *udr.UE, within scope) any {
	var data nudm.SMData
	for _, slice := range u.Slices {
		dnns, packets := map[identity.DNN]nudm.DNNConfiguration{}, map[identity.DNN]nudm.SuggestedPackets{}
		for _, d := range u.DNNs {
			if !slices.Contains(d.Slices, slice) || !within.has(slice, d.Name) {
				continue
			}
			c := dnnConfiguration(d)
			if within.isNIDD(d.Name) {
				c.NEF = within.config.NEF.Name
			}
			if d.Application != "" {
				c.NIDD = &nudm.NIDDInfo{AF: d.Application}
			}
			dnns[d.Name] = c
			if d.SuggestedPackets > 0 {
				packets[d.Name] = nudm.SuggestedPackets{Count: d.SuggestedPackets}
			}
		}
		if len(dnns) > 0 {
			data = append(data, nudm.SliceSMData{Slice: slice, DNNs: dnns, SuggestedPackets: packets})
		}
	}
	if data == nil {
		return nil
	}
	return data
}

func dnnConfiguration(d udr.DNN) nudm.DNNConfiguration {
	// The allowed lists repeat the defaults, because some SMFs look only there.
	c := nudm.DNNConfiguration{
		Types: nudm.SessionTypes{Default: d.Type, Allowed: []identity.PDUSessionType{d.Type}},
		SSC:   sscModes(d.SSCModes),
		QoS:   qos.Profile{FiveQI: d.FiveQI, ARP: qos.ARP(d.ARP)},
		AMBR:  d.AMBR,

		Security: nudm.NewUPSecurity(config.UPSecurity(d.Security)),
	}
	if d.Type == identity.IPv4v6 {
		c.Types.Allowed = append(c.Types.Allowed, identity.IPv4, identity.IPv6)
	}
	if d.IPv4.IsValid() {
		c.Static = append(c.Static, nudm.IPAddress{IPv4: d.IPv4})
	}
	if d.IPv6.IsValid() {
		c.Static = append(c.Static, nudm.IPAddress{IPv6Prefix: d.IPv6})
	}
	for _, f := range d.Flows {
		profile := qos.Profile{FiveQI: f.FiveQI, ARP: qos.ARP(f.ARP), Guaranteed: f.Guaranteed, Maximum: f.Maximum}
		c.Flows = append(c.Flows, nudm.Flow{Name: f.Name, QoS: profile, Filters: f.Filters})
	}
	return c
}

func sscModes(numbers []int) (modes nudm.SSCModes) {
	if len(numbers) == 0 {
		numbers = []int{1}
	}
	// The schema has room for two beside the default.
	const maxAllowed = 2
	for _, n := range numbers[max(len(numbers)-maxAllowed, 0):] {
		modes.Allowed = append(modes.Allowed, nudm.SSCModeOf(n))
	}
	modes.Default = nudm.SSCModeOf(numbers[0])
	return modes
}
