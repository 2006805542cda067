"""Small files in the shapes that loggers and programs export, each with the same four readings."""

from typing import NamedTuple

import pytest

from wearline.desk.recordings import open_recording

READINGS = [21.5, 23.25, 19.0, 22.75]


class Export(NamedTuple):
    """`row` is filled in for each reading: i counts from 0, n from 1, v is the reading and c the
    reading with a decimal comma."""

    head: str
    row: str
    name: str
    unit: str | None
    step_s: float | None
    foot: str = ""
    encoding: str = "utf-8"
    column: str | int | None = None

    def text(self):
        rows = (
            self.row.format(i=i, n=i + 1, v=v, c=str(v).replace(".", ",")) + "\n"
            for i, v in enumerate(READINGS)
        )
        return self.head + "".join(rows) + self.foot


LVM_TOP = "LabVIEW Measurement\t\nWriter_Version\t2\nSeparator\tTab\n***End_of_Header***\t\n\t\n"

EXPORTS = {
    "campbell toa5": Export(
        '"TOA5","Mast","CR1000","1234","CR1000.Std.32","CPU:mast.CR1","5678","Table1"\n'
        '"TIMESTAMP","RECORD","BattV_Min","PTemp_C_Avg"\n"TS","RN","Volts","Deg C"\n'
        '"","","Min","Avg"\n',
        '"2024-03-01 00:0{i}:00",{i},12.6{i},{v}',
        "PTemp_C_Avg",
        "degC",
        60,
    ),
    "hoboware": Export(
        '"Plot Title: Shed"\n"#","Date Time, GMT-07:00","Temp, °F (LGR S/N: 1, SEN S/N: 1)",'
        '"Coupler Detached (LGR S/N: 1)","End Of File (LGR S/N: 1)"\n',
        "{n},11/23/23 0{n}:30:00 PM,{v},,",
        "Temp",
        "degF",
        3600,
        foot="5,11/23/23 04:41:07 PM,,Logged,Logged\n",
    ),
    "hoboware in swedish": Export(
        '"#","Date Time, GMT+01:00","Temp, °C (LGR S/N: 1)"\n',
        "{n},07/19/18 0{n}:00:00 em,{v}",
        "Temp",
        "degC",
        3600,
    ),
    "tinytag": Export(
        ",Time,1\nS/N,,612345\nType,,TGP-4017\nDescription,,Store\nProperty,,Temperature\n",
        "{n},14 Mar 2024 10:0{i}:00,{v} °C",
        "Temperature",
        "degC",
        60,
        encoding="cp1252",
    ),
    "testo": Export(
        "Gerätename: Lager;;;\nStartzeit: 14.03.2024 10:00:00;;Minimum;Maximum\n"
        "Kanäle: 2 (2);Kanal 1 [°C];19,0;23,25\nMesswerte: 4;Kanal 2 [%rF];40,1;43,1\n\n"
        "id;Datum/Uhrzeit;Kanal 1[°C];Kanal 2[%rF]\n",
        "{n};14.03.2024 10:0{i}:00;{c};4{i},1",
        "Kanal 1",
        "degC",
        60,
        encoding="cp1252",
    ),
    "elitech": Export(
        "Model:\tRC-5\nLogging Interval:\t00:01:00\nTotal records:\t4\nMaximum:\t23.25\n"
        "Minimum:\t19.0\nAverage:\t21.6\n\nNo.\tTime\tTemperature°C\n",
        "{n}\t2024-03-14 10:0{i}:00\t{v}",
        "Temperature",
        "degC",
        60,
        encoding="utf-16",
    ),
    "logtag": Export(
        "Index,Date,Time,Readings (°C),Type\n",
        '{n},14/03/2024,1:0{i}:00 p.m.,{v},""',
        "Readings",
        "degC",
        60,
    ),
    "madgetech": Export(
        "Device Name:,TC101A\nSerial Number:,P12345\n\n,,Channel 1,Channel 2\n"
        "Date,Time,Thermocouple (°C),Ambient (°C)\n",
        "3/14/2024,10:0{i}:00 AM,{v},20.1",
        "Thermocouple",
        "degC",
        60,
    ),
    "omega and extech, with units after the values": Export(
        "Place\tDate\tTime\tValue\tUnit\tValue\tUnit\n",
        "{n}\t2024/03/14\t10:00:0{i}\t{v}\tDEGREE C\t4{i}.0\t%RH",
        "Value",
        "degC",
        1,
    ),
    "ibutton with an unquoted decimal comma": Export(
        "Sample Rate:  Every 60 minute(s)\n\nDate/Time,Unit,Value\n",
        "14.03.24 1{i}:00:01,C,{c}",
        "Value",
        "degC",
        3600,
    ),
    "picolog": Export(
        '"","Channel 1 Ave. (C)","Channel 2 Ave. (C)"\n',
        '"00:00:0{i}","{v}","20.1"',
        "Channel 1 Ave.",
        "degC",
        1,
    ),
    "picoscope": Export("Time,Channel A\n(ms),(mV)\n\n", "{i}.00000,{v}", "Channel A", "mV", 0.001),
    "graphtec": Export(
        'Vendor,"GRAPHTEC Corporation"\nModel,"GL240"\nSampling interval,100ms\n'
        "Total data points,4\nAMP settings\nCH,Signal name,Input,Range,Filter,Span\n"
        'CH1,"CH 1",TEMP,TC_K,Off,100.0,0.0,degC\nCH2,"CH 2",TEMP,TC_K,Off,100.0,0.0,degC\nData\n'
        "Number,Date&Time,ms,CH1,CH2,Alarm1-10,AlarmOut\nNO.,Time,ms,degC,degC,A1234567890,A1234\n",
        "{n},2024/03/14 10:00:00,{i}00,+ {v}, BURNOUT,LLLLLLLLLL,LLLL",
        "CH1",
        "degC",
        0.1,
    ),
    "hioki": Export(
        '"File name","AUTO0001.CSV","V 1.00"\n"Title comment",""\n'
        '"Trigger Time","\'24-03-14 10:00:00"\n"Ch","CH-1","CH-2"\n"Mode","Tc","Voltage"\n'
        '"Range","100C","10V"\n"Scaling","Off","Off"\n"Ratio","1.00000E+00","1.00000E+00"\n'
        '"Offset","0.00000E+00","0.00000E+00"\n"Time","CH-1[C]","CH-2[V]",\n',
        "{i}.000000000E+00, {v:.5E}, 1.20000E+00,",
        "CH-1",
        "degC",
        1,
    ),
    "benchlink": Export(
        "Name:,Data Instr 1\nAcquisition Date:,3/14/2024 10:00:00 AM\nTotal Channels:,2\n"
        "Channel,Name,Function,Range,Resolution,Scale,Gain,Offset,Label\n"
        "101,Oven,Temp (Type K),None,C,False,1,0,C\n102,,Temp (Type K),None,C,False,1,0,C\n"
        "Scan  Control:,Start Action:,Immediately,Stop Action:,User Terminated\n"
        "Scan,Time,101 <Oven> (C),Alarm 101,102 (C),Alarm 102\n",
        "{n},3/14/2024 10:00:0{i}:250,{v},0,+9.90000000E+37,0",
        "101 <Oven>",
        "degC",
        1,
        encoding="utf-16",
    ),
    "benchlink with elapsed days": Export(
        "Scan,Time,101 (C)\n", "{n},00{i}:00:00:10.500,{v}", "101", "degC", 86400
    ),
    "yokogawa": Export(
        '"YREC"\n"Measure Data"\n"Model","GX20"\n"Sampling Interval",2.000,"Sec"\n'
        '"Ch","","","CH0001","CH0002"\n"Unit","","","°C","V"\n"Sampling Data"\n',
        '"2024/03/14","10:00:0{i}",0.000,{v},1.5',
        "CH0001",
        "degC",
        1,
    ),
    "fluke": Export(
        "Reading,Sample,,Start Time,Duration,Max Time,Max,\n",
        "{n},{v},°C,3/14/2024 10:00:0{i}.5 AM,0:00:01.0,3/14/2024 10:00:0{i}.9 AM,30.0,°C",
        "Sample",
        "degC",
        1,
    ),
    "rigol": Export(
        "X,CH1,Start,Increment,\nSequence,Volt,-1.200000e-04,2.000000e-07,\n",
        "{i},{v:.3e},",
        "CH1",
        "Volt",
        2e-7,
    ),
    "keysight scope": Export("x-axis,1\nsecond,Volt\n", "+{i}.0E-03,+{v}E+00", "1", "Volt", 1e-3),
    "tektronix": Export(
        "Model,MSO2024\nFirmware Version,1.56\n\nPoint Format,Y,\nHorizontal Units,S,\n"
        "Horizontal Scale,0.001,\nSample Interval,1e-06,\nRecord Length,4,\nVertical Units,V,\n"
        "Vertical Offset,0,\nLabel,,\nTIME,CH1\n",
        "{i}.0e-06,{v}",
        "CH1",
        "V",
        1e-6,
    ),
    "dewesoft": Export(
        "Data info\nFile name: C:\\Data\\Test.dxd\nStart time: 3/14/2024 10:00:00.123\n"
        "Number of channels: 1\nSample rate: 1000\nStore type: always fast\n\nEvents\n"
        "Event Type\tEvent\tTime\tComment\n1\tstoring started\t0\t\n2\tstoring stopped\t0.004\t\n\n"
        "Data1\nTime (s)\tAI 1 (m/s2)\n",
        "0.00{i}\t{v}",
        "AI 1",
        "m/s2",
        0.001,
    ),
    "catman, whose time column is rounded": Export(
        "HBM_CATMAN_DATAFILE_40\n\n14.03.2024\n10:00\nCHANNELS: 2\nSEPARATOR: 9\nMAXLINES: 4\n\n"
        "Time  1 - default sample rate\tGauge A\ns\tµm/m\n"
        "T0 =14.03.2024 10:00:00\tT0 =14.03.2024 10:00:00\ndt =1 ms\tdt =1 ms\n"
        "Bessel 20 Hz\tBessel 100 Hz\n\n",
        "0,00\t{c}\t",
        "Gauge A",
        "microstrain",
        0.001,
        encoding="cp1252",
    ),
    "endaq": Export('"Time","X (100g)","Y (100g)"\n', "0.{i}, {v}, 0.5", "X (100g)", None, 0.1),
    "gulf coast": Export(
        ";Title, example, X16-1D\n;Version, 1113, Build date, Jan  6 2016,  SN:1\n"
        ";Start_time, 2024-03-14, 10:00:00.461\n;Temperature, -999.00, deg C,  Vbat, 4138, mv\n"
        ";SampleRate, 25,Hz\n;Deadband, 0, counts\n;Headers, time,Ax,Ay,Az\n",
        "0.{i}00,{v},362,-849",
        "Ax",
        None,
        0.1,
        foot=";shutdown: switched off\n",
    ),
    "phyphox": Export(
        '"Time (s)";"Acceleration x (m/s^2)"\n', "{i},000E-2;{c}E0", "Acceleration x", "m/s2", 0.01
    ),
    "govee": Export(
        "Timestamp for sample frequency every 1 min min, Temperature_Celsius,Relative_Humidity\n",
        "2024-03-14 10:0{i}:00,{v},45.0",
        "Temperature_Celsius",
        "degC",
        60,
    ),
    "hwinfo": Export(
        'Date,Time,"Core Clock [MHz]","CPU Package [°C]","Throttling [Yes/No]",\n',
        "14.3.2024,9:5:{i}.250,3600.0,{v},No,",
        "CPU Package",
        "degC",
        1,
        foot='Date,Time,"Core Clock [MHz]","CPU Package [°C]","Throttling [Yes/No]",\n,,CPU,CPU,\n',
        encoding="cp1252",
    ),
    "home assistant": Export(
        "entity_id,state,last_changed\nsensor.shed,unavailable,2024-03-14T09:59:00.000Z\n",
        "sensor.shed,{v},2024-03-14T10:0{i}:00.000Z",
        "state",
        None,
        60,
    ),
    "influxdb": Export(
        "#group,false,false,true,true,false,false,true\n"
        "#datatype,string,long,dateTime:RFC3339,dateTime:RFC3339,dateTime:RFC3339,double,string\n"
        "#default,mean,,,,,,\n,result,table,_start,_stop,_time,_value,_field\n",
        ",,0,2024-03-01T00:00:00Z,2024-04-01T00:00:00Z,2024-03-14T10:0{i}:00Z,{v},temp",
        "_value",
        None,
        60,
    ),
    "influxdb 1": Export("name,time,temp\n", "shed,171041040{i}000000000,{v}", "temp", None, 1),
    "grafana": Export('sep=,\n"Time","Shed"\n', "2024-03-14 10:0{i}:00,{v} °C", "Shed", "degC", 60),
    "grafana, unformatted": Export('"Time","Shed"\n', "171041040{i}000,{v}", "Shed", None, 1),
    "noaa buoy": Export(
        "#YY  MM DD hh mm WDIR  ATMP\n#yr  mo dy hr mn degT  degC\n",
        "2024 03 14 10 {i}0  270  {v}",
        "ATMP",
        "degC",
        600,
    ),
    "noaa daily": Export(
        '"STATION","NAME","DATE","TMAX"\n',
        '"USW0001","FIELD, NY US","2024-03-1{i}","{v}"',
        "TMAX",
        None,
        86400,
    ),
    "german weather service": Export(
        "STATIONS_ID;MESS_DATUM;QN_9;TT_TU;eor\n",
        "  44;202403141{i};    3;  {v};eor",
        "TT_TU",
        None,
        3600,
        column="TT_TU",
    ),
    "aqua troll": Export(
        "Report Date:;08.04.2024 12:24:28\nSerial Number;192791\nUsed Memory;26\n\nLog Notes:\n"
        "Date and Time;Note\n19.03.2024 16:04:59;Manual Start\n\nRecord Count;4\n"
        ";;Sensor: Cond   ;\n;Elapsed Time;SN#: 192791   ;\n"
        "Date and Time;Seconds   ;Temperature (C)   ;\n",
        "19.03.2024 16:05:0{i};    {i}.000;      {v:.3f};",
        "Temperature",
        "degC",
        1,
    ),
    "a channel letter before the stamp": Export(
        "DEVICE     : F 601\nRate       : 00:00:01 SAMPLES\n\\DATA\n\\*\tDATE_TIME\tMEASURE\t\n"
        "\\#\t\t[°C]\t\n",
        "A\t19.09.2023 12:25:2{i}\t{c}\t",
        "MEASURE",
        "degC",
        1,
        foot="\\END\n--------\n",
    ),
    "time before date": Export(
        "Time\tDate\tT [°C]\n", "10:05:0{i}\t19.09.2023\t{v}", "T", "degC", 1
    ),
    "lvm with a time column for each channel": Export(
        LVM_TOP + "Channels\t2\t\t\t\nSamples\t4\t\t4\t\nY_Unit_Label\tVolts\t\tg\t\n"
        "X_Dimension\tTime\t\tTime\t\nX0\t0.0E+0\t\t0.0E+0\t\nDelta_X\t1.0\t\t0.1\t\n"
        "***End_of_Header***\t\t\t\t\nX_Value\tVoltage\tX_Value\tAcceleration\tComment\n",
        "{i}.000000\t-0.035\t0.{i}00000\t{v}",
        "Acceleration",
        "g",
        0.1,
        column="Acceleration",
    ),
    "lvm with decimal commas": Export(
        LVM_TOP + "Channels\t1\t\nSamples\t4\t\nY_Unit_Label\tg\t\nX_Dimension\tTime\t\n"
        "X0\t0,0E+0\t\nDelta_X\t2,5E-5\t\n***End_of_Header***\t\t\nX_Value\tResponse\tComment\n",
        "\t{c}",
        "Response",
        "g",
        2.5e-5,
    ),
    "arduino monitor": Export(
        "10:00:00.000 -> Sensor found, starting up...\n",
        "10:00:0{n}.123 -> {v}",
        "value 1",
        None,
        1,
    ),
    "arduino monitor with labels": Export(
        "", "10:00:0{i}.123 -> Humidity: 40.0 %, Temperature: {v} °C", "Temperature", "degC", 1
    ),
    "arduino monitor with a line for each field": Export(
        "", "10:00:0{i}.100 -> Temp = {v} C\n10:00:0{i}.133 -> RH = 40 %", "Temp", "degC", 1
    ),
    "arduino plotter": Export("", "temp:{v},hum:40", "temp", None, None),
    "putty": Export(
        "=~=~=~=~=~=~=~=~=~=~=~= PuTTY log 2024.03.14 10:00:00 =~=~=~=~=~=~=~=~=~=~=~=\n"
        "millis,temp_c\n",
        "{n}000,{v}",
        "temp_c",
        "degC",
        1,
    ),
    "putty with labels": Export(
        "=~=~=~=~=~= PuTTY log 2024.03.14 10:00:00 =~=~=~=~=~=\nBaud: 9600\n",
        "t:{i}.5,temp:{v}",
        "temp",
        None,
        1,
    ),
    "tera term": Export("", "[2024-03-14 10:00:0{i}.500] {v},40", "value 1", None, 1),
    "teleplot": Export("", ">temp:{n}000:{v}\n>hum:{n}500:40", "temp", None, 1),
    "json lines": Export(
        "", '{{"time": "2024-03-14T10:00:0{i}Z", "temp": {v}, "ok": "yes"}}', "temp", None, 1
    ),
    "json lines with unix time": Export("", '{{"ts": 171041040{i}, "temp": {v}}}', "temp", None, 1),
    "aligned columns": Export(
        "# Rig 4\n#  Time (s)   Stress (MPa)\n", "   {i}.000    {v:8.3f}", "Stress", "MPa", 1
    ),
    "aligned columns with names of two words": Export(
        "Elapsed time [s]   Board temp [C]   Fan speed\n",
        "   {i}.000    {v:8.3f}     1200",
        "Board temp",
        "degC",
        1,
    ),
    "blanks inside the stamp": Export(
        "timestamp temp\n", "2024-03-14 01:00:0{i} PM {v}", "temp", None, 1
    ),
    "the date command": Export("", "Thu Mar 14 10:00:0{i} UTC 2024 {v}", "column 7", None, 1),
    "numpy savetxt": Export("# t,load\n", "{i:.18e},{v:.18e}", "load", None, 1),
    "fortran": Export("", "  {i}.5000D-01  {v}D+00", "column 2", None, 0.1),
    "pandas": Export(",time,temp\n", "{i},2024-03-14 10:00:0{i}+01:00,{v}", "temp", None, 1),
    "pandas series": Export(",0\n", "{i},{v}", "0", None, None),
    "pandas timedelta": Export("t,temp\n", "{i} days 00:00:01,{v}", "temp", None, 86400),
    "r write.csv": Export('"","time","temp"\n', '"{n}",{i}.5,{v}', "temp", None, 1),
    "r write.table": Export('"time" "temp"\n', '"{n}" {i}.5 {v}', "temp", None, 1),
    "a header cell of two lines": Export(
        '"Time\n(s)","Temp\n(°C)"\n', "{i},{v}", "Temp", "degC", 1
    ),
    "a footer of statistics": Export(
        "Time (min);Temp (°C)\n", "{i};{c}", "Temp", "degC", 60, foot="\nMax;23,25\nSumme;86,5\n"
    ),
    "one column with decimal commas": Export("Temp (°C)\n", "{c}", "Temp", "degC", None),
    "a rate in the header": Export(
        "# Sample rate: 2 kHz\n# Unit: g\n", "{v}", "column 1", "g", 5e-4
    ),
    "hoboware in czech": Export(
        '"#","Date","Time, GMT+02:00","Temp, °C"\n',
        "{n},04.18.21,0{n}:00:00 odp.,{v}",
        "Temp",
        "degC",
        3600,
    ),
    "campbell toa5 with free units": Export(
        '"TIMESTAMP","RECORD","WS","Sun","AirTC"\n"TS","RN","miles/hour","sunshine","Deg C"\n'
        '"","","Avg","Avg","Avg"\n',
        '"2024-03-01 00:0{i}:00",{i},3.{i},0,{v}',
        "AirTC",
        "degC",
        60,
    ),
    "a unit under each name": Export(
        "LEVEL\nUNIT: m\nTEMPERATURE\nUNIT: °F\nDate,Time,ms,LEVEL,TEMPERATURE\n",
        "2024/03/14,10:0{i}:00,0,9.{i},{v}",
        "TEMPERATURE",
        "degF",
        60,
        column=5,
    ),
    "names on two lines": Export(
        "\t\tHi\tLow\nDate\tTime\tTemp\tTemp\n", "14/03/24\t10:0{i}\t{v}\t1.5", "Hi Temp", None, 60
    ),
    "actigraph": Export(
        "--- File by ActiGraph date format M/d/yyyy at 80 Hz ---\n"
        "Epoch Period (hh:mm:ss) 00:00:00\nAccelerometer X,Accelerometer Y\n",
        "{v},0.5",
        "Accelerometer X",
        None,
        1 / 80,
    ),
    "actigraph in epochs": Export(
        "--- File by ActiGraph date format M/d/yyyy at 80 Hz ---\n"
        "Epoch Period (hh:mm:ss) 00:01:00\nAxis1,Axis2\n",
        "{v},0.5",
        "Axis1",
        None,
        60,
    ),
    "strain is no unit": Export("Time (s),Strain\n", "{i},{v}", "Strain", None, 1),
    "nor after a name": Export("Time (s),Axial strain\n", "{i},{v}", "Axial strain", None, 1),
    "a still column with a unit": Export(
        "Time (s),Rain (mm),Level [mWS]\n", "{i},0,{v}", "Level", "mWS", 1
    ),
    "a name that suggests a load": Export("Time (s),Hum,Tair\n", "{i},4{i},{v}", "Tair", None, 1),
    "vcgencmd": Export("", "temp={v}'C", "temp", "degC", None),
    "vcgencmd after date": Export(
        "", "Thu 14 Mar 10:0{i}:00 CET 2024 temp={v}'C", "temp", "degC", 60
    ),
    "vcgencmd under date": Export(
        "", "Thu Mar 14 10:0{i}:00 UTC 2024\ntemp={v}'C", "temp", "degC", 60
    ),
    "vcgencmd after unix time": Export("", "171040000{i},temp={v}'C", "temp", "degC", 1),
    "syslog": Export("", "Mar  4 10:0{i}:00 pi probe[7{i}]: temp={v}", "temp", None, 60),
    "python logging": Export(
        "", "2024-03-14 10:0{i}:00,123 - INFO - Oven: {v} degrees C", "Oven", "degC", 60
    ),
    "rows in quotes": Export(
        '"#,""Time, GMT"",""Temp, °C""";;\n', '"{n},2024-03-14 10:0{i},{v}";;', "Temp", "degC", 60
    ),
    "a note like a label": Export(
        "Time,Note,Temp\n", "2024-03-14 10:0{i}:00,mode=1,{v}", "Temp", None, 60
    ),
    "a json list": Export(
        "[\n", '  {{"at": "2024-03-14 10:0{i}:00", "temp": {v}}},', "temp", None, 60, foot="]\n"
    ),
    "unnamed unix time": Export("", "171040000{i},{v}", "column 2", None, 1),
    "numbers in quotes": Export('"Temp, °C"\n', '"{c}"', "Temp", "degC", None),
    "spreadsheet day numbers": Export("Date,Temp\n", "4536{i}.25,{v}", "Temp", None, 86400),
    "chinese stamps": Export(
        "时间,温度(℃)\n", "2024年3月14日 下午1:0{i}:00,{v}", "温度", "degC", 60
    ),
}


@pytest.mark.parametrize("export", EXPORTS.values(), ids=EXPORTS)
@pytest.mark.parametrize("newline", ["\n", "\r\n"], ids=["unix", "windows"])
def test_an_export_is_read_without_flags(tmp_path, export, newline):
    path = tmp_path / "export.txt"
    path.write_text(export.text(), encoding=export.encoding, newline=newline)
    signal = open_recording(path).signal(export.column)
    times, values = signal.load()
    assert values.tolist() == READINGS
    assert (signal.name, signal.unit) == (export.name, export.unit)
    assert signal.has_clock == (export.step_s is not None)
    assert times - times[0] == pytest.approx([i * (export.step_s or 1) for i in range(4)])


def test_the_segments_of_an_lvm_file_join_up(tmp_path):
    segment = (
        "Channels\t1\t\nSamples\t2\t\nDate\t2024/03/14\t\nTime\t10:00:00.5\t\nY_Unit_Label\tg\t\n"
        "X_Dimension\tTime\t\nX0\t0.0E+0\t\nDelta_X\t0.5\t\n***End_of_Header***\t\t\n"
        "X_Value\tAccel\tComment\n\t{}\n\t{}\n\t\n"
    )
    path = tmp_path / "segments.lvm"
    path.write_text(LVM_TOP + segment.format(*READINGS[:2]) + segment.format(*READINGS[2:]))
    times, values = open_recording(path).signal().load()
    assert (times.tolist(), values.tolist()) == ([0, 0.5, 1, 1.5], READINGS)


def test_settings_beside_the_first_rows_of_a_scope_do_not_hide_them(tmp_path):
    notes = ["Record Length,4,", "Sample Interval,1.0e-03,", "Vertical Units,V,"] + [",,"] * 37
    path = tmp_path / "TEK0000.CSV"
    path.write_text("".join(f"{note},{i / 1000},{i % 7}.5,\n" for i, note in enumerate(notes)))
    times, values = open_recording(path).signal().load()
    assert values.tolist() == [i % 7 + 0.5 for i in range(40)]
    assert times == pytest.approx([i / 1000 for i in range(40)])


def test_a_word_before_the_stamp_is_no_part_of_it(opened):
    modes = ["REST", "REST", "DCHG", "CHRG"]
    rows = (f"{v},{modes[i]},4/13/2017 1:5{i}:00 PM\n" for i, v in enumerate(READINGS))
    times, values = opened("Temp,Mode,Real Time\n" + "".join(rows)).signal().load()
    assert (times.tolist(), values.tolist()) == ([0, 60, 120, 180], READINGS)


@pytest.mark.parametrize(
    ("lead", "foot"), [("A", "\\END\n\n-----\n"), ("{n}", ",Sum,86.5\n,Deviation,1.9\n")]
)
def test_a_footer_without_stamps_adds_no_rows(opened, lead, foot):
    export = Export("Ch,Time,Temp\n", lead + ",2024-03-14 10:0{i}:00,{v}", "Temp", None, 60, foot)
    summary = opened(export.text()).summarise()
    assert (summary.rows, summary.columns[-1][1:]) == (4, (4, 19.0, 23.25))


@pytest.mark.parametrize(
    "head",
    [
        "##\tAxis\t3\tSpeed(m/s)\n##\tChart\n#D\tData:\t4\t14.03.2024 10:00:00\n",
        "Unit=m\n[Data]\n",
    ],
    ids=["a table of settings", "one unit for two columns"],
)
def test_settings_do_not_label_the_wrong_column(opened, head):
    export = Export(head, "14.03.2024 10:0{i}:00\t{v}\t1.5{i}", "", None, 60)
    columns = opened(export.text()).columns
    assert [(column.heading, column.unit) for column in columns] == [("", None)] * 2


def test_dashes_in_a_row_of_units_stand_for_none(opened):
    export = Export("Run,Flag,Step,Tair\n-,-,-,degC\n", "1,0,2,{v}", "Tair", "degC", None)
    signal = opened(export.text()).signal()
    assert (signal.name, signal.unit) == ("Tair", "degC")


def test_the_time_within_a_step_is_not_the_clock(opened):
    rows = (f"{10 * i},{1 + i // 3},{10 * (i % 3)},{v}\n" for i, v in enumerate(READINGS * 3))
    signal = opened("Time(s),Step,StepTime(s),Temp(C)\n" + "".join(rows)).signal("Temp")
    assert signal.clock_description.startswith('column 1 "Time"')
    assert signal.load().times.tolist() == [10 * i for i in range(12)]


def test_a_legend_is_not_a_unit(opened):
    export = Export("Time,Level,Mark\n(s),(mm),(1=pressed)\n", "{i},{v},0", "Level", "mm", 1)
    assert [column.unit for column in opened(export.text()).columns] == ["s", "mm", None]
