package fuzz

// The requests of steps, as converse reads them.

var names = []string{
	"$AMF", "http://127.0.0.5:7777", "$NRF", "http://127.0.0.10:7777", "$UDM", "http://127.0.0.12:7777",
	"$NEF", "http://127.0.0.17:8080", "$SMS", "http://127.0.0.16:8080/sms/v1", "$URL", "http://127.0.0.99:9000/notify",
	"$SUPI", string(deviceSUPI), "$METER", `"externalId": "meter@lab.example"`, "$ID", "8c0e1a3e-7d5b-4a51-9a39-5f6f1d0c2b11",
	"$PLMN", `{"mcc":"999","mnc":"70"}`,
}

const nidd = `
POST $NEF/3gpp-nidd/v1/lab/configurations {$METER, "notificationDestination": "$URL", "reliableDataService": true,
	"duration": "2000-01-02T00:00:00Z", "pdnEstablishmentOption": "WAIT_FOR_UE", "requestTestNotification": true}
PUT $1/rds-ports/ue1-ef2 {"appId": "meter", "skipUeInquiry": true}
GET $1/rds-ports
POST $1/downlink-data-deliveries {$METER, "data": "b3Blbg==", "reliableDataService": true, "maximumLatency": 60, "priority": 1}

GET $1/downlink-data-deliveries
PATCH $1 {"duration": "2000-01-03T00:00:00Z", "pdnEstablishmentOption": null}
DELETE $1/rds-ports/ue1-ef2
GET $NEF/3gpp-nidd/v1/lab/configurations
DELETE $1`

const shortMessages = `
POST $SMS/messages {"to": "+15550100001", "from": "7000", "text": "hello", "flash": true, "validity": 60, "webhook": "$URL"}
GET $1

POST $SMS/messages {"to": "meter@lab.example", "data": "AQI=", "ports": {"destination": 2948, "source": 9200}}
GET $SMS/messages?device=15550100001&state=delivered&limit=5`

const triggers = `
POST $NEF/3gpp-device-triggering/v1/lab/transactions {$METER, "notificationDestination": "$URL", "validityPeriod": 60,
	"priority": "PRIORITY", "applicationPortId": 2948, "appSrcPortId": 9200, "triggerPayload": "d2FrZQ=="}

GET $1
GET $NEF/3gpp-device-triggering/v1/lab/transactions`

const monitoring = `
POST $NEF/3gpp-monitoring-event/v1/lab/subscriptions {$METER, "notificationDestination": "$URL", "monitoringType": "UE_REACHABILITY",
	"reachabilityType": "DATA", "maximumNumberOfReports": 5, "monitorExpireTime": "2000-01-02T00:00:00Z"}
PATCH $1 [{"op": "replace", "path": "/reachabilityType", "value": "SMS"}]

PUT $1 {$METER, "notificationDestination": "$URL", "monitoringType": "LOCATION_REPORTING", "locationType": "CURRENT_LOCATION",
	"accuracy": "CGI_ECGI", "maximumNumberOfReports": 5, "immediateRep": true}
GET $1
DELETE $1`

const amfServices = `
POST $AMF/namf-evts/v1/subscriptions {"subscription": {"supi": "$SUPI", "nfId": "$ID", "eventNotifyUri": "$URL", "notifyCorrelationId": "c",
	"options": {"trigger": "CONTINUOUS", "maxReports": 20, "expiry": "2000-01-02T00:00:00Z"}, "eventList": [
	{"type": "LOCATION_REPORT", "immediateFlag": true, "locationFilterList": ["CELL_ID"]}, {"type": "REACHABILITY_REPORT", "refId": 2},
	{"type": "PRESENCE_IN_AOI_REPORT", "areaList": [{"presenceInfo": {"trackingAreaList": [{"plmnId": $PLMN, "tac": "000001"}]}}]}]}}
PATCH $1 [{"op": "add", "path": "/eventList/-", "value": {"type": "CONNECTIVITY_STATE_REPORT"}}, {"op": "remove", "path": "/eventList/1"}]
POST $AMF/namf-comm/v1/ue-contexts/$SUPI/n1-n2-messages/subscriptions {"n1MessageClass": "LPP", "n1NotifyCallbackUri": "$URL"}
POST $AMF/namf-loc/v1/$SUPI/provide-loc-info {"req5gsLoc": true, "reqCurrentLoc": true, "reqRatType": true, "reqTimeZone": true}

PUT $AMF/namf-mt/v1/ue-contexts/$SUPI/ue-reachind {"reachability": "REACHABLE", "extBufSupport": true}
DELETE $2
DELETE $1`

const udmServices = `
POST $UDM/nudm-ee/v1/msisdn-15550100001/ee-subscriptions {"callbackReference": "$URL", "reportingOptions": {"maxNumOfReports": 9},
	"monitoringConfigurations": {"1": {"eventType": "UE_REACHABILITY_FOR_DATA", "reachabilityForDataCfg": {"reportCfg": "INDIRECT_REPORT"}},
	"2": {"eventType": "UE_REACHABILITY_FOR_SMS"}, "3": {"eventType": "AVAILABILITY_AFTER_DDN_FAILURE", "datalinkReportCfg": {"dnn": "internet"}}}}
PATCH $1 [{"op": "replace", "path": "/reportingOptions/maxNumOfReports", "value": 5}]
POST $UDM/nudm-sdm/v2/$SUPI/sdm-subscriptions {"nfInstanceId": "$ID", "callbackReference": "$URL", "monitoredResourceUris": ["/nudm-sdm/v2/$SUPI/am-data"]}
PATCH $2 {"expires": "2000-01-02T00:00:00Z"}

GET $UDM/nudm-sdm/v2/$SUPI?dataset-names=AM,SMF_SEL,SM
GET $UDM/nudm-sdm/v2/$SUPI/sm-data?dnn=internet&single-nssai={"sst":1}
GET $UDM/nudm-uecm/v1/$SUPI/registrations/smf-registrations?dnn=internet
POST $UDM/nudm-ueau/v1/$SUPI/security-information/generate-auth-data {"servingNetworkName": "5G:mnc070.mcc999.3gppnetwork.org", "ausfInstanceId": "$ID"}
DELETE $2
DELETE $1`

// The profile is of a type that no function here looks for.
const nrfServices = `
POST $NRF/nnrf-nfm/v1/subscriptions {"nfStatusNotificationUri": "$URL", "reqNfType": "AMF", "subscrCond": {"nfType": "PCF"},
	"reqNotifEvents": ["NF_REGISTERED", "NF_PROFILE_CHANGED"], "validityTime": "2000-01-01T12:00:00Z"}
PATCH $1 [{"op": "replace", "path": "/validityTime", "value": "2000-01-01T13:00:00Z"}]
PUT $NRF/nnrf-nfm/v1/nf-instances/$ID {"nfInstanceId": "$ID", "nfType": "PCF", "nfStatus": "REGISTERED", "ipv4Addresses": ["127.0.0.99"],
	"sNssais": [{"sst": 1}], "pcfInfo": {"dnnList": ["internet"], "supiRanges": [{"pattern": "imsi-99970.*"}]}, "nfServices": [
	{"serviceInstanceId": "1", "serviceName": "npcf-smpolicycontrol", "versions": [{}], "scheme": "http", "nfServiceStatus": "REGISTERED"}]}
PATCH $NRF/nnrf-nfm/v1/nf-instances/$ID [{"op": "add", "path": "/priority", "value": 5}, {"op": "copy", "from": "/sNssais/0", "path": "/sNssais/-"}]
GET $NRF/nnrf-disc/v1/nf-instances?target-nf-type=PCF&requester-nf-type=SMF&supi=$SUPI&dnn=internet&snssais=[{"sst":1}]&limit=2&max-payload-size=9
GET $NRF/nnrf-disc/v1/nf-instances?target-nf-type=AMF&requester-nf-type=SMF&tai={"plmnId":$PLMN,"tac":"000001"}&amf-set-id=001&requester-features=20
GET $NRF/nnrf-nfm/v1/nf-instances?nf-type=PCF&limit=3
DELETE $NRF/nnrf-nfm/v1/nf-instances/$ID
DELETE $1`

const administration = `
PATCH http://127.0.0.12:9090/admin/subscribers/$SUPI {"ambr": {"uplink": "5 Mbps"}, "periodic_registration": "2h", "allowed_tacs": [1, 2],
	"dnns": {"internet": {"5qi": 8, "arp": {"priority": 3}}}}
GET http://127.0.0.12:9090/admin/subscribers?q=meter&limit=5&after=imsi-999700000000000
GET http://127.0.0.12:9090/admin/subscribers/export?keys=false
POST http://127.0.0.7:9090/admin/ping?address=10.45.0.2&wait=5s

POST http://127.0.0.5:9090/admin/ues/$SUPI/page
GET http://127.0.0.5:9090/admin/ues/$SUPI
GET http://127.0.0.5:9090/admin/ues?limit=1&after=imsi-999700000000000
GET http://127.0.0.5:9090/admin/journal?supi=$SUPI&after=1
GET http://127.0.0.4:9090/admin/sessions?supi=$SUPI
GET http://127.0.0.16:9090/admin/queues?supi=$SUPI
GET http://127.0.0.17:9090/admin/ues/$SUPI/nidd`
